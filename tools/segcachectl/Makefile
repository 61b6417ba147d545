# SPDX-License-Identifier: GPL-2.0
# make [O=DIR] builds DIR/segcachectl.

top := ../..
O ?= $(top)/build/segcachectl

PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g

libraries := libmnl json-c libkmod libxxhash gnutls

# The module's own rules for settings. kernel.h stands in for the headers that only a kernel has.
rules := settings.c number.c
stubs := $(patsubst %,$(O)/include/linux/%.h,compiler minmax mm overflow sizes)
vpath %.c $(top)/kmod/base

# The metrics' HELP lines, from the ABI pages.
descriptions := $(O)/include/descriptions.h

common := $(notdir $(wildcard $(top)/tools/common/*.c))
vpath %.c $(top)/tools/common

objects := $(patsubst %.c,$(O)/%.o,$(wildcard *.c bulk/*.c gate/*.c) $(common) $(rules))

own_flags := -std=gnu11 -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter \
	-Wno-missing-field-initializers -D_GNU_SOURCE -I$(top) -I$(top)/kmod -I$(O)/include \
	-I. -I$(top)/tools/libsegcache \
	-DSEGCACHE_VERSION='"$(file <$(top)/VERSION)"' $(shell $(PKG_CONFIG) --cflags $(libraries))

$(O)/segcachectl: $(objects) $(O)/libsegcache.a
	$(CC) -pthread $(CFLAGS) $(LDFLAGS) -o $@ $^ $(shell $(PKG_CONFIG) --libs $(libraries))

include $(top)/tools/libsegcache/library.mk

$(rules:%.c=$(O)/%.o): own_flags += -include kernel.h

$(O)/%.o: %.c $(top)/VERSION | $(stubs)
	@mkdir -p $(@D)
	$(CC) $(own_flags) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(stubs):
	mkdir -p $(@D) && touch $@

$(O)/metrics.o: $(descriptions)

$(descriptions): descriptions.awk $(wildcard $(top)/Documentation/ABI/sysfs-kernel-segcache-*)
	mkdir -p $(@D) && awk -f $^ > $@.new && mv $@.new $@

.PHONY: clean
clean:
	$(RM) $(O)/segcachectl $(objects) $(objects:.o=.d) $(stubs) $(descriptions)
	$(RM) $(libsegcache) $(libsegcache_objects)

# An earlier build's record may name a source that has moved since.
$(top)/kmod/%.c: ;

-include $(objects:.o=.d)
