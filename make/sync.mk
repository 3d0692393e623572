# The daemon's end of the sync protocol, in server/sync/.

RUN_PACKAGES += libwslay-dev
DAEMON_LIBS += -lwslay
