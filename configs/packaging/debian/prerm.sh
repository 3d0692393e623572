#!/bin/sh
# The worlds in /var/lib/karst stay, even on a purge.
set -e
if [ "$1" = remove ] && [ -d /run/systemd/system ]; then
    systemctl disable --now karstd.service || true
fi
