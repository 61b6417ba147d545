# SPDX-License-Identifier: GPL-2.0
#
# The cache and the protocols, unchanged, as user-space programs over shim/.
# KMOD= names another copy of kmod/ to build from.

TOP := $(abspath ../..)
O ?= $(TOP)/build/selftests/native
KMOD ?= $(TOP)/kmod

MAKEFLAGS += --no-builtin-rules

ENGINE := $(wildcard $(patsubst %,$(KMOD)/%/*.[ch],base cache cache/* stats))
SOURCES := $(filter-out %.h %/cpus.c %/givers.c %/host.c %/shrinker.c %/trace.c,$(ENGINE)) \
	$(wildcard $(KMOD)/proto/*.c)

# Each folder is compiled as one unit, as Kbuild does it.
CACHE := $(addprefix $(O)/parts/,base.c cache.c stats.c) $(KMOD)/cache/check.c $(wildcard shim/*.c)
PROTO := $(O)/parts/proto.c

# Two makes may run here at once, so each has a temporary file of its own.
$(addprefix $(O)/parts/,base.c cache.c stats.c proto.c): $(O)/parts/%.c: FORCE
	@mkdir -p $(@D)
	@printf '#include "%s"\n' $(filter-out %/check.c,$(filter $(KMOD)/$*/%,$(SOURCES))) >$@.$$$$; \
		if cmp -s $@.$$$$ $@; then rm $@.$$$$; else mv $@.$$$$ $@; fi

# Each is an empty file, except for those that the C library itself includes.
HEADERS := $(filter-out linux/errno.h linux/limits.h linux/types.h,$(sort $(shell \
	sed -n 's/^.include <\(.*\)>.*/\1/p' $(ENGINE) $(KMOD)/proto/*.[ch])))

COMMON := -std=gnu11 -g -Wall -Werror -pthread -fno-strict-aliasing -D_GNU_SOURCE \
	-include shim/kernel.h -I$(O)/include -I$(KMOD) -I$(TOP) \
	-DSEGCACHE_VERSION='"$(file <$(TOP)/VERSION)"'
CLANG := clang -O1 -gline-tables-only -fno-omit-frame-pointer -Wno-c2x-extensions
ASAN := -fsanitize=address,undefined -fno-sanitize-recover=all

# $(call program,NAME,SOURCES,COMPILER AND FLAGS)
define program
PROGRAMS += $(O)/$(1)
$(1)-objects := $(patsubst %.c,$(O)/objects/$(1)/%.o,$(patsubst $(O)/%,%,$(2:$(KMOD)/%=kmod/%)))
$(1)-compile = mkdir -p $$(@D) && $(3) $$(COMMON) $$(EXTRA) -MMD -MP -c -o $$@ $$<

$(O)/$(1): $$($(1)-objects)
	@$(3) -pthread -o $$@ $$^ -lurcu-memb
$(O)/objects/$(1)/kmod/%.o: $(KMOD)/%.c Makefile | $(HEADERS:%=$(O)/include/%)
	@$$($(1)-compile)
$(O)/objects/$(1)/parts/%.o: $(O)/parts/%.c Makefile | $(HEADERS:%=$(O)/include/%)
	@$$($(1)-compile)
$(O)/objects/$(1)/%.o: %.c Makefile | $(HEADERS:%=$(O)/include/%)
	@$$($(1)-compile)
-include $$($(1)-objects:.o=.d)
endef

FUZZ := $(CACHE) $(PROTO) $(wildcard fuzz/*.c)
RACES := $(CACHE) $(wildcard races/*.c)
SCENARIOS := $(CACHE) $(wildcard driver/*.c engine/*.c)
BENCH := $(CACHE) $(wildcard driver/*.c bench/*.c)
FUZZER := -fsanitize=fuzzer
PROFILE := -fprofile-instr-generate -fcoverage-mapping
FAST := gcc -O2 -DSHIM_CHECKS=0

$(eval $(call program,fuzz,$(FUZZ),$(CLANG) $(FUZZER) $$(ASAN)))
$(eval $(call program,fuzz-coverage,$(FUZZ),$(CLANG) -O0 $(FUZZER) $(PROFILE)))
$(eval $(call program,races-asan,$(RACES),$(CLANG) $$(ASAN)))
$(eval $(call program,races-tsan,$(RACES),$(CLANG) -fsanitize=thread -DSHIM_TSAN))
$(eval $(call program,engine,$(SCENARIOS),gcc -O2))
$(eval $(call program,replay,$(CACHE) $(wildcard replay/*.c),$(FAST)))
$(eval $(call program,microbench,$(BENCH),$(FAST)))

# The fuzzer is steered by the paths of the product, and by the comparisons of its parsers.
$(O)/objects/fuzz/shim/%.o $(O)/objects/fuzz/fuzz/%.o $(O)/objects/fuzz/kmod/cache/check.o: \
	EXTRA += -fno-sanitize=fuzzer-no-link,fuzzer
$(addprefix $(O)/objects/fuzz/parts/,base.o cache.o stats.o): EXTRA += -fno-sanitize-coverage=trace-cmp

# As in the kernel, which has no vector registers.
AS_KERNEL := -mgeneral-regs-only -fno-strict-overflow
$(O)/objects/microbench/kmod/%.o $(O)/objects/microbench/parts/%.o: EXTRA += $(AS_KERNEL)

$(HEADERS:%=$(O)/include/%):
	@mkdir -p $(@D) && touch $@

.DEFAULT_GOAL := all
.PHONY: all FORCE
all: $(PROGRAMS)
