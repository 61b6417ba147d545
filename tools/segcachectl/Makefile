# SPDX-License-Identifier: GPL-2.0
# make [O=DIR] builds DIR/segcachectl.

top := ../..
O ?= $(top)/build/segcachectl

CFLAGS ?= -O2 -g

libraries := libmnl json-c libkmod libxxhash gnutls

.DEFAULT_GOAL := $(O)/segcachectl

include $(top)/tools/common/program.mk
include $(top)/tools/libsegcache/library.mk

own_flags += -I$(top)/tools/libsegcache

$(O)/segcachectl: $(objects) $(O)/libsegcache.a
	$(CC) -pthread $(CFLAGS) $(LDFLAGS) -o $@ $^ $(own_libraries)

# The metrics' HELP lines, from the ABI pages.
descriptions := $(O)/include/descriptions.h

$(O)/show/metrics.o: $(descriptions)

$(descriptions): show/descriptions.awk $(wildcard $(top)/Documentation/ABI/sysfs-kernel-segcache-*)
	mkdir -p $(@D) && awk -f $^ > $@.new && mv $@.new $@

.PHONY: clean
clean:
	$(RM) $(O)/segcachectl $(objects) $(objects:.o=.d) $(stubs) $(descriptions)
	$(RM) $(libsegcache) $(libsegcache_objects)
