# SPDX-License-Identifier: GPL-2.0
#
# The suites that need only the module, as a kselftest collection:
#   make run_tests                  on the running kernel
#   make install INSTALL_PATH=DIR   for DIR/run_kselftest.sh
#
# The runner behind `make test` asks for single programs by their paths:
#   $(OUTPUT)/DIR/NAME_test         from DIR/NAME_test.c and lib/*.c
#   $(OUTPUT)/DIR/NAME_test-32      the same as a 32-bit program
#   $(OUTPUT)/DIR/NAME              by DIR/Makefile, which is given O=$(OUTPUT)/DIR

TOP := $(abspath ..)
BUILD := $(abspath $(or $(BUILD),$(TOP)/build))
OUTPUT := $(BUILD)/selftests

# tools/testing/selftests of a kernel's source: the running kernel's, or else the stock one's.
CACHE := $(or $(SEGCACHE_CACHE),$(HOME)/.cache/segcache)
SOURCE_TREES := $(addprefix /lib/modules/$(shell uname -r)/,source build) \
	$(dir $(wildcard $(CACHE)/source/.complete))
KSELFTEST ?= $(patsubst %/lib.mk,%, \
	$(firstword $(wildcard $(SOURCE_TREES:%=%/tools/testing/selftests/lib.mk))))

ifeq ($(strip $(KSELFTEST)),)

# make runs a line that names $(MAKE) even with -n, and a rule that makes an included file too.
AGAIN := $(MAKE)

.PHONY: all run_tests install clean
all run_tests install:
	source=$$($(TOP)/tools/vm/vm source) && \
		$(AGAIN) KSELFTEST=$$source/tools/testing/selftests $@
clean:
	$(RM) -r $(OUTPUT)

else

SUITES := $(sort $(shell awk '/^[a-z].*kselftest=yes/ { print $$3 }' suites.txt))

TEST_PROGS := $(filter %.py,$(SUITES))
TEST_GEN_PROGS := $(filter-out %.py,$(SUITES))
TEST_GEN_FILES := segload
TEST_FILES := lib
EXTRA_CLEAN := $(OUTPUT)

OVERRIDE_TARGETS := 1
include $(strip $(KSELFTEST))/lib.mk

# lib.mk installs one collection. The runner and the list of tests go in the folder above.
RUNNER_PATH := $(INSTALL_PATH)
ifdef INSTALL_PATH
override INSTALL_PATH := $(RUNNER_PATH)/segcache
endif

.PHONY: install-runner stage
install: $(if $(INSTALL_PATH),install-runner)
install-runner: all
	install -D -t $(RUNNER_PATH)/kselftest $(selfdir)/kselftest/*.sh $(selfdir)/kselftest/*.pl
	install $(selfdir)/run_kselftest.sh $(RUNNER_PATH)
	printf 'segcache:%s\n' $(notdir $(SUITES)) >$(RUNNER_PATH)/kselftest-list.txt

# The runner finds `settings` only below its own folder, so the tests run from an installed copy.
# It exits with 0 whatever they say.
STAGE := $(OUTPUT)/kselftest_install
run_tests: stage
stage: all
	$(MAKE) -C $(TOP) BUILD=$(BUILD) tools/segcachectl
	$(MAKE) install INSTALL_PATH=$(STAGE)

define RUN_TESTS
	export PATH="$(BUILD)/tools/segcachectl:$$PATH"; \
	export SEGCACHE_KO="$(abspath $(or $(SEGCACHE_KO),$(wildcard $(TOP)/segcache.ko)))"; \
	$(STAGE)/run_kselftest.sh | tee $(STAGE)/results; \
	grep -q '^ok' $(STAGE)/results && ! grep -q '^not ok' $(STAGE)/results
endef

CFLAGS := -O2 -g -Wall -Werror -pthread $(USERCFLAGS)
CPPFLAGS = -D_GNU_SOURCE= -I$(TOP) -I. -isystem $(selfdir) \
	-DSEGCACHE_VERSION='"$(file <$(TOP)/VERSION)"'

SHARED := $(wildcard lib/*.[ch] $(TOP)/uapi/*.h) Makefile
compile = mkdir -p $(@D) && $(CC) $(CPPFLAGS) $(CFLAGS) -o $@ $(filter %.c,$^) $(LDLIBS)

# gcc-multilib would supply <asm/...> to -m32, but it conflicts with the cross compiler.
$(OUTPUT)/%-32: %.c $(SHARED)
	$(compile) -m32 -idirafter /usr/include/x86_64-linux-gnu

$(OUTPUT)/%: %.c $(SHARED)
	$(compile)

define subdirectory
$(OUTPUT)/$(1)/%: FORCE
	mkdir -p $(OUTPUT)/$(1)
	$$(MAKE) -C $(1) O=$(OUTPUT)/$(1) $$@
endef
$(foreach makefile,$(wildcard */Makefile),$(eval $(call subdirectory,$(makefile:/Makefile=))))

.PHONY: FORCE

$(OUTPUT)/segload: FORCE
	$(MAKE) -C $(TOP) BUILD=$(BUILD) tools/segload
	install -D $(BUILD)/tools/segload/segload $@

# What single programs need beyond that: more sources as prerequisites, and LDLIBS.

NETLINK_TESTS := $(patsubst %,$(OUTPUT)/ctl/%_test,netlink events privilege interfaces ctl_fuzz \
	bulk held_up)
DEVICE_TESTS := $(addprefix $(OUTPUT)/ctl/,ioctl_test ioctl_test-32 stall_test stall_test-32 \
	handle_test)
$(DEVICE_TESTS) $(NETLINK_TESTS): ctl/device.c $(wildcard ctl/*.h)
$(NETLINK_TESTS): ctl/netlink.c
$(NETLINK_TESTS): LDLIBS += -lmnl

# It counts the library's system calls.
$(OUTPUT)/library/library_test: ctl/device.c $(wildcard $(TOP)/tools/libsegcache/*.[ch])
$(OUTPUT)/library/library_test: CFLAGS += -fsanitize=undefined -fno-sanitize-recover=all
$(OUTPUT)/library/library_test: LDLIBS += -Wl,--wrap=ioctl

# It also runs the examples of the man pages, which are linked to the shared library.
LIBRARY := $(BUILD)/tools/libsegcache
$(OUTPUT)/library/library_test: | $(patsubst $(TOP)/Documentation/man/%.3,$(OUTPUT)/man/%, \
	$(wildcard $(TOP)/Documentation/man/*.3))

$(OUTPUT)/man/%: $(TOP)/Documentation/man/%.3 library/example.awk $(LIBRARY)/libsegcache.so
	mkdir -p $(@D) && awk -v block=2 -f library/example.awk $< >$@.expected
	awk -v block=1 -f library/example.awk $< | $(CC) -std=c99 -Wall -Wextra -pedantic -Werror \
		-I$(TOP)/tools/libsegcache -o $@ -xc - -L$(LIBRARY) -Wl,-rpath,$(LIBRARY) -lsegcache

endif
