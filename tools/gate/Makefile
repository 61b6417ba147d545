# SPDX-License-Identifier: GPL-2.0
# make [O=DIR] builds DIR/segcache-gate.

top := ../..
O ?= $(top)/build/gate

CFLAGS ?= -O2 -g -D_FORTIFY_SOURCE=2

libraries := gnutls libsasl2 libsystemd libcap-ng

.DEFAULT_GOAL := $(O)/segcache-gate

include $(top)/tools/common/program.mk

own_flags += -fPIE -fstack-protector-strong

$(O)/segcache-gate: $(objects)
	$(CC) -pie -Wl,-z,relro,-z,now $(CFLAGS) $(LDFLAGS) -o $@ $^ $(own_libraries)

.PHONY: clean
clean:
	$(RM) $(O)/segcache-gate $(objects) $(objects:.o=.d) $(stubs)
