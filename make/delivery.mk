# Mesh files and maps, the daemon's meshing service, and the programs that check them.

RUN_PACKAGES += libmeshoptimizer-dev libpng-dev zlib1g-dev
TEST_PACKAGES += assimp-utils zstd

PROTOCOL_LIBS += -lmeshoptimizer -lpng -lz
UNIT_OBJECTS += $(call objects,server/meshing/mesher.c server/daemon/log.c server/daemon/clock.c)
