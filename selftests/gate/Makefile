# SPDX-License-Identifier: GPL-2.0
# The fuzzers of the gate's own parsers, with ASan and UBSan.

top := $(abspath ../..)
O ?= $(top)/build/selftests/gate
GATE := $(top)/tools/gate

include $(top)/tools/common/flags.mk

SHARED := $(GATE)/login/passwords.c $(GATE)/login/user_name.c $(GATE)/util.c \
	$(wildcard $(GATE)/*.h $(GATE)/login/*.h $(top)/uapi/*.h) require.h Makefile $(stubs)

compile = clang -std=gnu11 -O1 -gline-tables-only -Wall -Werror $(common_flags) \
	-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
	-iquote $(GATE) -o $@ $(filter %.c,$^) -lgnutls

$(O)/fuzz-logins: fuzz_logins.c $(SHARED) \
		$(patsubst %,$(GATE)/login/%.c,login text_login binary_login sasl)
	$(compile) -lsasl2

$(O)/fuzz-passwords: fuzz_passwords.c $(SHARED)
	$(compile)
