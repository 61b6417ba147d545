# SPDX-License-Identifier: GPL-2.0

TOP := $(abspath ../..)
O ?= $(TOP)/build/selftests/load

# A big file for a guest to read. It is all hole, so it takes no room on the host.
$(O)/big-file:
	truncate --size=560M $@
