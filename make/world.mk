# The daemon's worlds and their store.

RUN_PACKAGES += libsqlite3-dev libuv1-dev libpq-dev
TEST_PACKAGES += postgresql

INCLUDES += -isystem /usr/include/postgresql

WORLD_OBJECTS := $(call objects,$(call sources,server/store server/world))
WORLD_LIBS := -lsqlite3 -lpq -luv

DAEMON_LIBS += $(WORLD_LIBS)
UNIT_OBJECTS += $(WORLD_OBJECTS)
UNIT_LIBS += $(WORLD_LIBS)
