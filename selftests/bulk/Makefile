# SPDX-License-Identifier: GPL-2.0
# The fuzzers of segcachectl's two parsers, with ASan and UBSan.

top := $(abspath ../..)
O ?= $(top)/build/selftests/bulk
CTL := $(top)/tools/segcachectl

include $(top)/tools/common/flags.mk

SHARED := $(CTL)/lib/util.c $(CTL)/lib/escape.c $(top)/tools/common/loaded.c \
	$(patsubst %,$(top)/kmod/base/%.c,settings address_text number) \
	$(wildcard $(CTL)/*/*.h $(top)/uapi/*.h) input.h Makefile $(stubs)

compile = clang -std=gnu11 -O1 -gline-tables-only -Wall -Werror $(common_flags) -I$(CTL) \
	-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -o $@ $(filter %.c,$^)

$(O)/fuzz-reader: fuzz_reader.c $(CTL)/bulk/reader.c $(SHARED)
	$(compile) -Wl,--wrap=XXH64 -lxxhash

$(O)/fuzz-replies: fuzz_replies.c $(CTL)/import/replies.c $(SHARED)
	$(compile)
