# SPDX-License-Identifier: MIT
# make [O=DIR] [PYTHON=python3] builds the package in DIR/segcache. pip uses setup.py instead.

top := ../..
O ?= $(top)/build/tools/python

CFLAGS ?= -O2 -g

include python.mk

sources := $(wildcard segcache/*.py segcache/*/*.py segcache/*.pyi) segcache/py.typed
extension := $(O)/segcache/_native$(call python_says,sysconfig.get_config_var("EXT_SUFFIX"))
headers := -isystem $(call python_says,sysconfig.get_path("include"))

# The module and the other tools are of use on a machine without Python.
ifeq ($(shell $(CC) $(headers) -M -include Python.h -xc /dev/null >/dev/null 2>&1 && echo found),)
.PHONY: without-python
without-python:
	@echo "Leaving out the Python package: it needs $(PYTHON) and its headers (python3-dev)"
else
.PHONY: package
package: $(extension) $(sources:%=$(O)/%)
endif

include $(top)/tools/libsegcache/library.mk

$(extension): native.c $(libsegcache)
	mkdir -p $(@D)
	$(CC) -std=gnu11 -Wall -Wextra -Wshadow -Wno-unused-parameter \
		-Wno-missing-field-initializers -I$(top) -I$(libsegcache_source) $(headers) \
		-shared -fPIC -pthread $(CPPFLAGS) $(CFLAGS) $(LDFLAGS) -Wl,--exclude-libs,ALL -o $@ $^

$(O)/segcache/%: segcache/%
	install -D -m 644 $< $@
