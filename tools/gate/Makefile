# SPDX-License-Identifier: GPL-2.0
# make [O=DIR] builds DIR/segcache-gate.

top := ../..
O ?= $(top)/build/gate

PKG_CONFIG ?= pkg-config
CFLAGS ?= -O2 -g -D_FORTIFY_SOURCE=2

libraries := gnutls libsasl2
common := $(notdir $(wildcard $(top)/tools/common/*.c))
vpath %.c $(top)/tools/common

objects := $(patsubst %.c,$(O)/%.o,$(wildcard *.c) $(common))

own_flags := -std=gnu11 -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter \
	-Wno-missing-field-initializers -fPIE -fstack-protector-strong -D_GNU_SOURCE -I$(top) \
	-DSEGCACHE_VERSION='"$(file <$(top)/VERSION)"' $(shell $(PKG_CONFIG) --cflags $(libraries))

$(O)/segcache-gate: $(objects)
	$(CC) -pie -Wl,-z,relro,-z,now $(CFLAGS) $(LDFLAGS) -o $@ $^ \
		$(shell $(PKG_CONFIG) --libs $(libraries))

$(O)/%.o: %.c $(top)/VERSION
	@mkdir -p $(@D)
	$(CC) $(own_flags) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

.PHONY: clean
clean:
	$(RM) $(O)/segcache-gate $(objects) $(objects:.o=.d)

-include $(objects:.o=.d)
