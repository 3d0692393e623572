/* Each chunk is a static triangle mesh with a quantized tree, as a game would give it to Bullet. */
#include "tests/bench/collisions_peer.h"

#include <btBulletCollisionCommon.h>
#include <deque>
#include <vector>

namespace {

struct chunk {
    std::vector<float> positions;
    std::vector<int> indices;
    btTriangleIndexVertexArray arrays;
    btBvhTriangleMeshShape shape;
    btCollisionObject object;

    chunk(const float *points, size_t point_count, const uint32_t *corners, size_t corner_count)
        : positions(points, points + 3 * point_count), indices(corners, corners + corner_count),
          arrays(int(corner_count / 3), indices.data(), 3 * sizeof(int), int(point_count),
                 positions.data(), 3 * sizeof(float)),
          shape(&arrays, true) {
        object.setCollisionShape(&shape);
    }
};

btVector3 vector_of(const double parts[3]) {
    return btVector3(btScalar(parts[0]), btScalar(parts[1]), btScalar(parts[2]));
}

} // namespace

struct peer_world {
    std::deque<chunk> chunks;
    btDefaultCollisionConfiguration configuration;
    btCollisionDispatcher dispatcher{&configuration};
    btDbvtBroadphase broadphase;
    btCollisionWorld world{&dispatcher, &broadphase, &configuration};
};

peer_world *peer_world_make(void) {
    return new peer_world;
}

void peer_world_free(peer_world *world) {
    delete world;
}

void peer_world_add(peer_world *world, const float *positions, size_t vertex_count,
                    const uint32_t *indices, size_t index_count) {
    chunk &added = world->chunks.emplace_back(positions, vertex_count, indices, index_count);
    world->world.addCollisionObject(&added.object);
}

double peer_sweep(peer_world *world, const double middle[3], double radius, double length,
                  const double way[3]) {
    btCapsuleShape capsule{btScalar(radius), btScalar(length)};
    btVector3 start = vector_of(middle), end = start + vector_of(way);
    btCollisionWorld::ClosestConvexResultCallback first(start, end);
    world->world.convexSweepTest(&capsule, btTransform(btQuaternion::getIdentity(), start),
                                 btTransform(btQuaternion::getIdentity(), end), first);
    return first.m_closestHitFraction;
}
