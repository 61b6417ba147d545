# SPDX-License-Identifier: GPL-2.0

O ?= .
CFLAGS ?= -O2 -g
CFLAGS += -Wall -Wextra
CPPFLAGS += -I../../uapi

$(O)/segcache-example: example.c ../../uapi/segcache.h
	mkdir -p $(O)
	$(CC) $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -o $@ $<
