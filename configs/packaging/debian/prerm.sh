#!/bin/sh
# Stops the service before its program goes.
set -e
if [ "$1" = remove ] && [ -z "${DPKG_ROOT:-}" ] && [ -d /run/systemd/system ]; then
    systemctl disable --now karstd.service || true
fi
