#!/bin/sh
# A purge removes the file of secrets. The worlds in /var/lib/karst stay even then.
set -e
if [ "$1" = purge ]; then
    rm -f "${DPKG_ROOT:-}/etc/karst/environment"
fi
if [ "$1" = remove ] && [ -z "${DPKG_ROOT:-}" ] && [ -d /run/systemd/system ]; then
    systemctl daemon-reload || true
fi
