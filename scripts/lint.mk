# SPDX-License-Identifier: GPL-2.0
# The linters. FILES narrows those that work a file at a time.

LINTERS := checkpatch includes statics kernel-doc sparse shellcheck flake8 mypy docs

FILES ?= $(or $(PROJECT_FILES),$(error the linters need a git checkout))
SCRIPTS = $(shell grep -lE '^(\#!/bin/(ba)?sh|\# shellcheck shell=)' $(FILES) </dev/null)
C_FILES = $(filter %.c %.h,$(FILES))
KERNEL_C = $(filter kmod/% uapi/%,$(C_FILES))
KERNEL_SCRIPTS = $(shell $(VM) source)/scripts

# Advice to use what exists only inside the kernel, or to avoid what the kernel's
# own facilities replace.
NOT_FOR_USER_SPACE := PREFER_DEFINED_ATTRIBUTE_MACRO,PREFER_FALLTHROUGH,PREFER_KERNEL_TYPES
NOT_FOR_USER_SPACE := $(NOT_FOR_USER_SPACE),ARRAY_SIZE,SSCANF_TO_KSTRTO,STRCPY,STRLCPY,VOLATILE
NOT_FOR_USER_SPACE := $(NOT_FOR_USER_SPACE),NEW_TYPEDEFS

# These stand in for the kernel's macros, or for another release's, whose arguments they keep.
STAND_INS = $(filter selftests/native/shim/% selftests/native/driver/versions.h,$(C_FILES))
NOT_FOR_STAND_INS := $(NOT_FOR_USER_SPACE),MACRO_ARG_UNUSED

# These hold the tables of settings and counters, as macros that expand to lists of
# rows or declarations, each from some of the columns. checkpatch takes every macro for an
# expression or a statement.
TABLES := kmod/base/counters.h kmod/base/settings.h kmod/base/settings.c kmod/stats/stats.c \
	kmod/params.c
NOT_FOR_TABLES := COMPLEX_MACRO,TRAILING_SEMICOLON,MACRO_ARG_UNUSED

checkpatch = echo $(1) | xargs -r -n 4 -P $$(nproc) $(KERNEL_SCRIPTS)/checkpatch.pl $(2)

.PHONY: lint-packages $(LINTERS:%=lint-%)

$(LINTERS:%=lint-%): lint-packages
lint-packages:
	@$(NEED) build guest lint

lint-checkpatch:
	@status=0; \
	$(call checkpatch,$(filter-out $(TABLES),$(KERNEL_C))) || status=1; \
	$(call checkpatch,$(filter $(TABLES),$(KERNEL_C)),--ignore $(NOT_FOR_TABLES)) || status=1; \
	$(call checkpatch,$(STAND_INS),--ignore $(NOT_FOR_STAND_INS)) || status=1; \
	$(call checkpatch,$(filter-out $(KERNEL_C) $(STAND_INS),$(C_FILES)), \
		--ignore $(NOT_FOR_USER_SPACE)) && \
	exit $$status

lint-includes:
	@scripts/check-includes $(filter kmod/%,$(C_FILES))

lint-statics:
	@scripts/check-statics $(filter-out kmod/tests/%,$(filter kmod/%.c,$(C_FILES)))

lint-kernel-doc:
	@echo $(KERNEL_C) | xargs -r $(KERNEL_SCRIPTS)/kernel-doc -none -Werror

# The compiler's extra warnings (W=1) are errors here too.
lint-sparse:
	@WERROR=1 $(VM) module $(KERNEL:%=--kernel=%) C=2 CF=-Wsparse-error

lint-shellcheck:
	@echo $(SCRIPTS) | xargs -r shellcheck

lint-flake8:
	@echo $(filter %.py %.pyi,$(FILES)) | xargs -r /usr/bin/python3 -m flake8

lint-mypy:
	@echo $(filter-out %_test.py,$(filter tools/%.py scripts/%.py,$(FILES))) | \
		xargs -r /usr/bin/python3 -m mypy --cache-dir $(BUILD)/mypy

lint-docs: docs
