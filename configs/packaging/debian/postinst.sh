#!/bin/sh
# The service is not enabled by installing. One that is running is moved to the new version.
set -e
if [ "$1" = configure ] && [ -d /run/systemd/system ]; then
    systemctl daemon-reload
    systemctl try-restart karstd.service || true
fi
