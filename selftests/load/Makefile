# SPDX-License-Identifier: GPL-2.0

TOP := $(abspath ../..)
O ?= $(TOP)/build/selftests/load

SOURCES := $(wildcard *.c) ../lib/client.c ../lib/module.c

$(O)/load: $(SOURCES) load.h ../lib/testlib.h $(TOP)/uapi/segcache.h Makefile
	$(CC) -D_GNU_SOURCE -I$(TOP) -I.. -O2 -g -Wall -Werror -pthread -o $@ $(SOURCES) -lm

# A big file for a guest to read. It is all hole, so it takes no room on the host.
$(O)/big-file:
	truncate --size=560M $@
