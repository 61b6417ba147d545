# SPDX-License-Identifier: GPL-2.0
# Installing, and the Debian packages.

include tools/python/python.mk

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
DOCDIR ?= $(PREFIX)/share/doc/segcache
UNITDIR ?= $(PREFIX)/lib/systemd/system
UDEVDIR ?= $(PREFIX)/lib/udev/rules.d
HEADERDIR := $(PREFIX)/include/linux
MAN3DIR := $(PREFIX)/share/man/man3

# Where Python looks under PREFIX, or else where pip would put a package there.
PYTHONDIR ?= $(firstword $(filter $(PREFIX)/lib%,$(call python_says,*site.getsitepackages())) \
	$(PREFIX)/lib/python$(call python_says,sysconfig.get_python_version())/site-packages)
PYTHON_PACKAGE = $(DESTDIR)$(PYTHONDIR)/segcache

# The kernel that the module is built for, which need not be the running one.
KERNEL_RELEASE = $(shell cut -d'"' -f2 $(KDIR)/include/generated/utsrelease.h)
MODULE_PATH = /lib/modules/$(KERNEL_RELEASE)/updates/segcache.ko

# Each gives the default cache's unit, and a template for the named caches.
UNIT_SOURCES := segcache.service segcache-gate.service segcache-gate.socket
UNITS := $(UNIT_SOURCES) $(subst .,@.,$(UNIT_SOURCES))
FOR_DEFAULT := s/@\(NAMED\|INSTANCE\|CACHE\|SUFFIX\)@//g
FOR_NAMED := s/@NAMED@/: %i/; s/@INSTANCE@/@%i/; s/@CACHE@/ --cache %i/; s/@SUFFIX@/-%i/

# What install-tools copies, as SOURCE:DESTINATION.
TOOL_FILES := \
	$(BUILD)/tools/segcachectl/segcachectl:$(BINDIR)/segcachectl \
	$(BUILD)/tools/gate/segcache-gate:$(BINDIR)/segcache-gate \
	tools/segcachectl/segcachectl.bash:$(PREFIX)/share/bash-completion/completions/segcachectl \
	$(foreach page,$(wildcard Documentation/man/*.[1-8]), \
		$(page):$(PREFIX)/share/man/man$(subst .,,$(suffix $(page)))/$(notdir $(page))) \
	$(foreach header,$(wildcard uapi/*.h),$(header):$(HEADERDIR)/$(notdir $(header))) \
	$(BUILD)/tools/libsegcache/libsegcache.so.1:$(LIBDIR)/libsegcache.so.1 \
	$(BUILD)/tools/libsegcache/libsegcache.a:$(LIBDIR)/libsegcache.a \
	$(BUILD)/libsegcache.pc:$(LIBDIR)/pkgconfig/libsegcache.pc \
	tools/libsegcache/libsegcache.h:$(PREFIX)/include/libsegcache.h \
	tools/examples/example.c:$(DOCDIR)/examples/example.c \
	$(foreach unit,$(UNITS),$(BUILD)/$(unit):$(UNITDIR)/$(unit)) \
	packaging/segcache.target:$(UNITDIR)/segcache.target \
	packaging/60-segcache.rules:$(UDEVDIR)/60-segcache.rules \
	packaging/sysusers.conf:$(PREFIX)/lib/sysusers.d/segcache.conf \
	packaging/modprobe.conf:$(DOCDIR)/examples/modprobe.conf

# The links that it makes, as TARGET:LINK. A man page is found by each name in its NAME line.
other_names = $(shell sed -n '/^\.SH NAME/ { n; s/^[^ ]*//; s/\\-.*//; s/,//g; p }' $(1))
TOOL_LINKS = libsegcache.so.1:$(LIBDIR)/libsegcache.so \
	$(foreach page,$(wildcard Documentation/man/*.3), \
		$(patsubst %,$(notdir $(page)):$(MAN3DIR)/%.3,$(call other_names,$(page))))

# Run a command only when installing into the running system.
when_live = $(if $(DESTDIR),,$(1))

# As packaging/sysusers.conf says, for systems without systemd too.
ADD_GATE_USER := useradd --system --user-group --home-dir / --shell /usr/sbin/nologin \
	--groups "$$(getent group sasl | cut -d: -f1)" segcache-gate

DEB_TREE := $(BUILD)/deb/segcache-$(VERSION)

.PHONY: install-module install-tools install-python install-dkms uninstall-module uninstall-tools \
	deb-packages

install-module: module
	install -D -m 644 segcache.ko $(DESTDIR)$(MODULE_PATH)
	$(call when_live,depmod $(KERNEL_RELEASE))

uninstall-module:
	rm -f $(DESTDIR)$(MODULE_PATH)
	$(call when_live,depmod $(KERNEL_RELEASE))

install-tools: tools/segcachectl tools/gate tools/libsegcache install-python
	for unit in $(UNIT_SOURCES); do \
		sed '$(FOR_DEFAULT); s|@BINDIR@|$(BINDIR)|g' packaging/$$unit.in >$(BUILD)/$$unit && \
		sed '$(FOR_NAMED); s|@BINDIR@|$(BINDIR)|g' packaging/$$unit.in \
			>$(BUILD)/$${unit%.*}@.$${unit#*.} || exit; \
	done
	sed 's|@PREFIX@|$(PREFIX)|; s|@LIBDIR@|$(LIBDIR)|; s|@VERSION@|$(VERSION)|' \
		tools/libsegcache/libsegcache.pc.in >$(BUILD)/libsegcache.pc
	@for pair in $(TOOL_FILES); do \
		install -v -D -m 644 "$${pair%%:*}" "$(DESTDIR)$${pair#*:}" || exit; \
	done
	@for pair in $(TOOL_LINKS); do ln -sfv "$${pair%%:*}" "$(DESTDIR)$${pair#*:}" || exit; done
	chmod 755 $(DESTDIR)$(BINDIR)/segcachectl $(DESTDIR)$(BINDIR)/segcache-gate \
		$(DESTDIR)$(LIBDIR)/libsegcache.so.1
	$(call when_live,groupadd --system --force segcache && ldconfig)
	$(call when_live,id segcache-gate >/dev/null 2>&1 || $(ADD_GATE_USER))

# Nothing was built if there is no Python. The metadata lets pip see the package.
install-python: tools/python
	@set -e; cd $(BUILD)/tools/python; [ -d segcache ] || exit 0; \
	package=$(abspath $(PYTHON_PACKAGE)); \
	for file in $$(find segcache -name __pycache__ -prune -o -type f -printf '%P\n'); do \
		install -v -D -m 644 segcache/$$file $$package/$$file; \
	done; \
	printf 'Metadata-Version: 1.1\nName: segcache\nVersion: $(VERSION)\nLicense: MIT\n' | \
		install -v -m 644 /dev/stdin $$package.egg-info

uninstall-tools:
	@for pair in $(TOOL_FILES) $(TOOL_LINKS); do rm -fv "$(DESTDIR)$${pair#*:}" || exit; done
	rm -rf "$(PYTHON_PACKAGE)" "$(PYTHON_PACKAGE).egg-info" $(DESTDIR)/var/lib/segcache
	-$(call when_live,ldconfig)
	[ ! -d $(DESTDIR)$(DOCDIR) ] || find $(DESTDIR)$(DOCDIR) -type d -empty -delete

# The sources from which DKMS builds the module; dh_dkms adds dkms.conf.
install-dkms:
	for file in Kbuild VERSION $$(find kmod uapi -name '*.[ch]' ! -path 'kmod/tests/*'); do \
		install -D -m 644 $$file $(DESTDIR)/usr/src/segcache-$(VERSION)/$$file || exit; \
	done

# Built from a copy, whose changelog takes its number from VERSION. The variables
# of this make are kept from the one that debian/rules starts.
deb-packages:
	@$(NEED) build deb
	rm -rf $(BUILD)/deb && mkdir -p $(DEB_TREE)
	@cp --parents $(PROJECT_FILES) $(DEB_TREE)
	sed -i '1s/(.*)/($(VERSION))/' $(DEB_TREE)/debian/changelog
	cd $(DEB_TREE) && env -u BUILD -u MAKEFLAGS dpkg-buildpackage --build=binary --no-sign
	lintian --fail-on error $(BUILD)/deb/*.changes
	@ls $(BUILD)/deb/*.deb
