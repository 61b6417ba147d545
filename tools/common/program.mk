# SPDX-License-Identifier: GPL-2.0
# The rules for a program that is built with this folder. Its Makefile sets top, O and libraries.

PKG_CONFIG ?= pkg-config

include $(top)/tools/common/flags.mk

# The module's own rules for settings and addresses.
rules := settings.c address_text.c number.c
vpath %.c $(top)/kmod/base $(top)/tools/common

sources := $(wildcard *.c */*.c) $(notdir $(wildcard $(top)/tools/common/*.c)) $(rules)
objects := $(sources:%.c=$(O)/%.o)

own_flags := -std=gnu11 -Wall -Wextra -Wshadow -Wmissing-prototypes -Wno-unused-parameter \
	-Wno-missing-field-initializers -I. $(common_flags) $(shell $(PKG_CONFIG) --cflags $(libraries))
own_libraries := $(shell $(PKG_CONFIG) --libs $(libraries))

$(O)/%.o: %.c $(top)/VERSION | $(stubs)
	@mkdir -p $(@D)
	$(CC) $(own_flags) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

# An earlier build's record may name a source that has moved since.
$(top)/kmod/%.c: ;

-include $(objects:.o=.d)
