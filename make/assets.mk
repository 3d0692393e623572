# The readers of uploaded files, in protocol/asset/import/.

RUN_PACKAGES += libpng-dev libtiff-dev libsodium-dev
TEST_PACKAGES += assimp-utils
PROTOCOL_LIBS += -lpng -ltiff -lsodium
