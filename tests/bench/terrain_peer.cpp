// OpenVDB, used as its own documentation shows.
#include "tests/bench/terrain_peer.h"

#include <memory>
#include <openvdb/openvdb.h>
#include <openvdb/tools/Composite.h>
#include <openvdb/tools/LevelSetSphere.h>
#include <openvdb/tools/Prune.h>
#include <openvdb/tools/SignedFloodFill.h>
#include <openvdb/tools/VolumeToMesh.h>
#include <tbb/global_control.h>

struct peer_terrain {
    openvdb::FloatGrid::Ptr grid;
};

static const float half_width = 3;

peer_terrain *peer_terrain_make(double (*distance)(double x, double y, double z), int side) {
    openvdb::initialize();
    auto grid = openvdb::createLevelSet<openvdb::FloatGrid>(1.0, half_width);
    auto accessor = grid->getAccessor();
    for (int x = 0; x < side; x++) {
        for (int y = 0; y < side; y++) {
            for (int z = 0; z < side; z++) {
                float value = static_cast<float>(distance(x, y, z));
                if (std::abs(value) < half_width)
                    accessor.setValue(openvdb::Coord(x, y, z), value);
            }
        }
    }
    openvdb::tools::signedFloodFill(grid->tree());
    openvdb::tools::pruneLevelSet(grid->tree());
    return new peer_terrain{grid};
}

peer_terrain *peer_terrain_copy(const peer_terrain *terrain) {
    return new peer_terrain{terrain->grid->deepCopy()};
}

void peer_terrain_free(peer_terrain *terrain) {
    delete terrain;
}

void peer_set_threads(int count) {
    static std::unique_ptr<tbb::global_control> limit;
    limit.reset();
    limit =
        std::make_unique<tbb::global_control>(tbb::global_control::max_allowed_parallelism, count);
}

void peer_apply_sphere(peer_terrain *terrain, const double center[3], double radius, bool adds) {
    auto sphere = openvdb::tools::createLevelSetSphere<openvdb::FloatGrid>(
        static_cast<float>(radius), openvdb::Vec3f(openvdb::Vec3d(center)), 1.0f, half_width);
    if (adds)
        openvdb::tools::csgUnion(*terrain->grid, *sphere);
    else
        openvdb::tools::csgDifference(*terrain->grid, *sphere);
}

size_t peer_mesh(const peer_terrain *terrain) {
    std::vector<openvdb::Vec3s> points;
    std::vector<openvdb::Vec4I> quads;
    openvdb::tools::volumeToMesh(*terrain->grid, points, quads, 0.0);
    return quads.size();
}

size_t peer_size_bytes(const peer_terrain *terrain) {
    return terrain->grid->memUsage();
}

bool peer_is_solid(const peer_terrain *terrain, int x, int y, int z) {
    return terrain->grid->tree().getValue(openvdb::Coord(x, y, z)) <= 0;
}
