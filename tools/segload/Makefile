# SPDX-License-Identifier: GPL-2.0
# make [O=DIR] builds DIR/segload, the load generator of the benchmark and the tests.

top := ../..
O ?= $(top)/build/tools/segload

PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g

objects := $(patsubst %.c,$(O)/%.o,$(wildcard *.c */*.c))

own_flags := -std=gnu11 -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter \
	-Wno-missing-field-initializers -D_GNU_SOURCE -I. -I$(top) -I$(top)/tools/libsegcache -pthread \
	$(shell $(PKG_CONFIG) --cflags gnutls)

$(O)/segload: $(objects) $(O)/libsegcache.a
	$(CC) -pthread $(CFLAGS) $(LDFLAGS) -o $@ $^ -lm $(shell $(PKG_CONFIG) --libs gnutls)

include $(top)/tools/libsegcache/library.mk

$(O)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(own_flags) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

.PHONY: clean
clean:
	$(RM) $(O)/segload $(objects) $(objects:.o=.d) $(libsegcache) $(libsegcache_objects)

-include $(objects:.o=.d)
