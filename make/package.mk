# Installing, the man pages and the Debian package.

BINDIR ?= $(PREFIX)/bin
SYSCONFDIR ?= $(if $(filter /usr,$(PREFIX)),,$(PREFIX))/etc
DOCDIR ?= $(PREFIX)/share/doc/karst

RUN_PACKAGES += help2man
INSTALLED_PROGRAMS := karstd karst

.PHONY: install deb

$(BUILD)/%.1: $(BUILD)/% configs/packaging/%.h2m
	help2man --no-info --source 'Karst $(RELEASE)' --include $(word 2,$^) --output $@ $<

install: $(foreach name,$(INSTALLED_PROGRAMS),$(BUILD)/$(name) $(BUILD)/$(name).1)
install: $(INSTALL_TARGETS) ## Install everything, under DESTDIR and PREFIX
	install -D -t "$(DESTDIR)$(BINDIR)" $(INSTALLED_PROGRAMS:%=$(BUILD)/%)
	install -D -m 644 -t "$(DESTDIR)$(PREFIX)/share/man/man1" $(INSTALLED_PROGRAMS:%=$(BUILD)/%.1)
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)" LICENSE $(wildcard README.md)
	cp -R --no-preserve=mode docs "$(DESTDIR)$(DOCDIR)"
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)/configs" configs/karstd.conf
	install -D -m 644 -t "$(DESTDIR)$(DOCDIR)/configs/packaging" configs/packaging/nginx*.conf \
		configs/packaging/karstd.service
	install -D -m 644 configs/packaging/sysusers.conf \
		"$(DESTDIR)$(PREFIX)/lib/sysusers.d/karst.conf"
	[ -e "$(DESTDIR)$(SYSCONFDIR)/karst/karstd.conf" ] || \
		install -D -m 644 -t "$(DESTDIR)$(SYSCONFDIR)/karst" configs/karstd.conf
	install -d "$(DESTDIR)$(PREFIX)/lib/systemd/system"
	sed 's|@BINDIR@|$(BINDIR)|; s|@SYSCONFDIR@|$(SYSCONFDIR)|' configs/packaging/karstd.service \
		>"$(DESTDIR)$(PREFIX)/lib/systemd/system/karstd.service"

deb: ## Install missing packages and make build/karst_VERSION_ARCH.deb
	@$(INSTALL_PACKAGES) $(RUN_PACKAGES) dpkg-dev
	@rm -rf $(BUILD)/deb
	@umask 022 && $(MAKE) -j$(JOBS) install DESTDIR=$(BUILD)/deb PREFIX=/usr
	@scripts/make-deb.sh $(BUILD)/deb $(RELEASE) $(BUILD)
