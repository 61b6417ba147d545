# SPDX-License-Identifier: GPL-2.0
# make [O=DIR] builds DIR/segcachectl.

top := ../..
O ?= $(top)/build/segcachectl

PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g

libraries := libmnl json-c libkmod
objects := $(patsubst %.c,$(O)/%.o,$(wildcard *.c))

own_flags := -std=gnu11 -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter \
	-Wno-missing-field-initializers -D_GNU_SOURCE -I$(top) \
	-DSEGCACHE_VERSION='"$(file <$(top)/VERSION)"' $(shell $(PKG_CONFIG) --cflags $(libraries))

$(O)/segcachectl: $(objects)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(shell $(PKG_CONFIG) --libs $(libraries))

$(O)/%.o: %.c $(top)/VERSION | $(O)
	$(CC) $(own_flags) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(O):
	mkdir -p $@

.PHONY: clean
clean:
	$(RM) $(O)/segcachectl $(objects) $(objects:.o=.d)

-include $(objects:.o=.d)
