# SPDX-License-Identifier: GPL-2.0
# The fuzzers of the gate's own parsers, with ASan and UBSan.

TOP := $(abspath ../..)
O ?= $(TOP)/build/selftests/gate
GATE := $(TOP)/tools/gate

SHARED := $(GATE)/login/passwords.c $(GATE)/login/user_name.c $(GATE)/util.c \
	$(wildcard $(GATE)/*.h $(GATE)/login/*.h $(TOP)/uapi/*.h) require.h Makefile

compile = clang -std=gnu11 -O1 -gline-tables-only -Wall -Werror -D_GNU_SOURCE \
	-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
	-I$(TOP) -iquote $(GATE) -o $@ $(filter %.c,$^) -lgnutls

$(O)/fuzz-logins: fuzz_logins.c $(SHARED) \
		$(patsubst %,$(GATE)/login/%.c,login text_login binary_login sasl)
	$(compile) -lsasl2

$(O)/fuzz-passwords: fuzz_passwords.c $(SHARED)
	$(compile)
