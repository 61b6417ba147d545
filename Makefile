# SPDX-License-Identifier: GPL-2.0
#
# `make help` prints the lines of this file that start with ##.

export BUILD := $(abspath $(or $(BUILD),build))
VERSION := $(file <VERSION)
NEED := scripts/install-packages
VM := tools/vm/vm
PROJECT_FILES = $(wildcard $(shell git ls-files --cached --others --exclude-standard))
RUNNER := PYTHONPATH=tools exec /usr/bin/python3 -B -m runner

MAKEFLAGS += --no-print-directory
.DEFAULT_GOAL := all
.PHONY: all docs clean run shell test test-all test-rest soak fuzz lint test-install install uninstall deb help

include scripts/build.mk scripts/install.mk scripts/lint.mk

##Build
##  all           segcache.ko and the tools (the default)  [KDIR=kernel headers]
all: module tools

##  docs          the manual, as HTML in build/html
docs:
	@$(NEED) docs
	/usr/bin/python3 -m sphinx -q -W --keep-going Documentation $(BUILD)/html

##  clean         remove what was built; cached kernels stay
clean:
	rm -rf $(BUILD) segcache.ko

##
##Try it in a throwaway guest  [PARAMS="memory_mb=256 ..."] [PORT=n] [KERNEL=name]
##  run           serve on 127.0.0.1:11211 until Ctrl-C
##  shell         the same, with a root prompt in the guest
##                The kernels are stock (the default), later, newest, oldest, rt, arm64 and debug.
run shell:
	@$(NEED) build guest $(filter debug arm64,$(KERNEL))
	@exec $(VM) $@ --params="$$PARAMS" $(PORT:%=--port=%) $(KERNEL:%=--kernel=%)

##
##Test  [SUITE="name ..."] [KERNEL=name|host] [ARGS=for the suite] [SEED=n]
##  test          the linters, and the suites of selftests/suites.txt on the stock kernel
##  test-all      also the other kernels and the test machinery; test-rest runs only those
##  soak, fuzz    the long forms of the stress tests and the fuzzers  [DURATION=seconds each]
test test-all test-rest soak fuzz:
	@$(NEED) build guest test lint docs $(if $(filter service,$(SUITE)),install) \
		$(if $(filter-out test,$@)$(SUITE)$(KERNEL),debug arm64 bench)
	@$(RUNNER) $(patsubst test-%,--part=%,$(filter test-%,$@)) \
		$(patsubst %,--long=%,$(filter soak fuzz,$@)) $(DURATION:%=--duration=%) \
		$(KERNEL:%=--kernel=%) $(SEED:%=--seed=%) --args="$$ARGS" $(SUITE)

##  lint          only the linters; lint-NAME runs one of them  [FILES=...]
lint: $(LINTERS:%=lint-%)

##  test-install  install from the packages and from a git clone, in a guest
test-install: deb
	@$(NEED) guest install
	@$(RUNNER) --args="$$ARGS" install

##
##Install  [PREFIX=/usr/local] [DESTDIR=...]
##  install       the module and the tools; install-module and install-tools do one each
install: install-module install-tools

##  uninstall     remove them; likewise uninstall-module and uninstall-tools
uninstall: uninstall-module uninstall-tools

##  deb           Debian packages of the module, the tools and the libraries, in build/deb
deb: deb-packages

##
##Measure beside memcached  [ROWS="name ..."] [TRACES=files] [PARAMS=...] [QUICK=1] [ARGS=--help]
##  bench         print the table; write it, its JSON and its chart to build/bench, or with
##                PUBLISH=1 into the manual and the README
.PHONY: bench
bench:
	@$(NEED) build guest bench
	@PYTHONPATH=tools exec /usr/bin/python3 -B -m bench $(ROWS:%="%") --traces $(TRACES) \
		--params="$$PARAMS" $(KERNEL:%=--kernel=%) $(if $(QUICK),--quick) \
		$(if $(PUBLISH),--publish) $(ARGS)

help:
	@sed -n 's/^##//p' Makefile
