# SPDX-License-Identifier: GPL-2.0
# What it takes to include the headers of this folder, and through them the module's.

common_flags := -D_GNU_SOURCE -I$(top) -I$(top)/kmod -I$(O)/include \
	-include tools/common/kernel.h -DSEGCACHE_VERSION='"$(file <$(top)/VERSION)"'

# kernel.h stands in for the headers that only a kernel has.
stubs := $(patsubst %,$(O)/include/linux/%.h,compiler minmax mm overflow sizes)

$(stubs):
	mkdir -p $(@D) && touch $@
