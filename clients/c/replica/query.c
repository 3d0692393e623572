/* Reading a replica's terrain: materials, hashes, samples and rays. */
#include "clients/c/replica/replica.h"

#include "engine/base/text.h"
#include "engine/query/raycast.h"
#include "engine/query/sample.h"

const karst_material_info *karst_replica_material(karst_replica *replica, uint32_t id) {
    if (!replica->definition || id >= replica->definition->materials.count)
        return NULL;
    const karst_material *material = &replica->definition->materials.items[id];
    replica->material = (karst_material_info){material->name, (uint32_t)material->color,
                                              (uint32_t)material->tags.count, material->tags.items};
    return &replica->material;
}

bool karst_replica_hash(karst_replica *replica, const int32_t chunk[3], char hash[33]) {
    const karst_slot *slot =
        karst_area_find(&replica->area, karst_ivec3_of(chunk[0], chunk[1], chunk[2]));
    if (!slot || !slot->shown)
        return false;
    karst_hash bits = karst_chunk_hash(slot->shown);
    karst_hex_write(bits.bytes, sizeof bits.bytes, hash);
    return true;
}

static karst_vec3 vector_of(const double parts[3]) {
    return karst_vec3_of(parts[0], parts[1], parts[2]);
}

int32_t karst_replica_sample(karst_replica *replica, const double position[3]) {
    uint8_t material;
    bool is_finite = isfinite(position[0]) && isfinite(position[1]) && isfinite(position[2]);
    return is_finite && karst_sample(&replica->terrain, vector_of(position), &material) ? material
                                                                                        : -1;
}

const karst_hit *karst_replica_raycast(karst_replica *replica, const double origin[3],
                                       const double direction[3], double max_distance,
                                       karst_problem *problem) {
    static const karst_hit_kind kinds[] = {
        [KARST_RAY_PENDING] = KARST_HIT_UNKNOWN,
        [KARST_RAY_MISS] = KARST_HIT_NONE,
        [KARST_RAY_HIT] = KARST_HIT_SURFACE,
        [KARST_RAY_INSIDE] = KARST_HIT_INSIDE,
    };
    karst_ray ray;
    karst_error err;
    if (!karst_ray_start(&ray, vector_of(origin), vector_of(direction), max_distance, &err)) {
        karst_problem_from_error(problem, &err);
        return NULL;
    }
    karst_ray_cast(&ray, &replica->terrain, 0);
    karst_hit *hit = &replica->hit;
    *hit =
        (karst_hit){.kind = kinds[ray.state], .material = ray.material, .distance = ray.distance};
    memcpy(hit->position, ray.position.v, sizeof hit->position);
    memcpy(hit->normal, ray.normal.v, sizeof hit->normal);
    return hit;
}
