# SPDX-License-Identifier: GPL-2.0
# Building the module and the tools for this machine.

# The running kernel's headers. A container or a virtual machine often has none;
# then any that are installed will do, or those that were fetched for the guests.
KDIR ?= $(firstword $(wildcard /lib/modules/$(shell uname -r)/build \
	$(patsubst %/Module.symvers,%,$(wildcard /usr/src/*/Module.symvers /usr/src/kernels/*/Module.symvers)) \
	$(or $(SEGCACHE_CACHE),$(HOME)/.cache/segcache)/role-stock/kernel/headers))

TOOLS := $(patsubst %/Makefile,%,$(wildcard tools/*/Makefile))

.PHONY: module tools $(TOOLS)

module:
	$(if $(wildcard $(KDIR)/Makefile),,$(error no kernel headers$(KDIR:%= in %): \
		install linux-headers-$(shell uname -r) or set KDIR))
	@echo "Building segcache.ko against $(KDIR)"
	+@scripts/build-module $(KDIR) $(BUILD)/objects segcache.ko

tools: $(TOOLS)

$(TOOLS):
	@mkdir -p $(BUILD)/$@
	@$(MAKE) -C $@ O=$(BUILD)/$@ VERSION=$(VERSION)
