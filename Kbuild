# SPDX-License-Identifier: GPL-2.0

segcache-dirs := kmod kmod/cache kmod/proto kmod/net kmod/ctl

# A module built with SEGCACHE_KUNIT=y runs the KUnit suites whenever it loads.
segcache-dirs += $(if $(filter y,$(SEGCACHE_KUNIT)),kmod/tests)

segcache-sources := $(wildcard $(segcache-dirs:%=$(src)/%/*.c))

obj-m := segcache.o
segcache-y := $(patsubst $(src)/%.c,%.o,$(sort $(segcache-sources)))

ccflags-y := -I$(src)/kmod -I$(src)
ccflags-y += -DSEGCACHE_VERSION='"$(shell cat $(src)/VERSION)"'

# Every request zeroes a struct or two. Without vector registers GCC does that
# with "rep stos", which takes longer to start than these few stores take.
ccflags-y += $(call cc-option,-mmemset-strategy=unrolled_loop:256:noalign$(comma)libcall:-1:noalign)
