/* Reading a replica's terrain: materials, hashes, samples and rays. */
#include "clients/c/replica/reads/reads.h"

#include "engine/base/text.h"
#include "engine/query/raycast.h"
#include "engine/query/sample.h"

const karst_material_info *karst_reads_material(karst_reads *reads, uint32_t id) {
    if (!reads->log->definition || id >= reads->log->definition->materials.count)
        return NULL;
    const karst_material *material = &reads->log->definition->materials.items[id];
    reads->material =
        (karst_material_info){material->name, (uint32_t)material->color,
                              (uint32_t)material->tags.count, material->tags.items, material->kind};
    return &reads->material;
}

bool karst_reads_hash(karst_reads *reads, const int32_t chunk[3], char hash[33]) {
    const karst_chunk *found =
        karst_shown_find(reads->shown, karst_ivec3_of(chunk[0], chunk[1], chunk[2]));
    if (!found)
        return false;
    karst_hash bits = karst_chunk_hash(found);
    karst_hex_write(bits.bytes, sizeof bits.bytes, hash);
    return true;
}

int32_t karst_reads_sample(karst_reads *reads, const double position[3]) {
    uint8_t material;
    bool is_finite = isfinite(position[0]) && isfinite(position[1]) && isfinite(position[2]);
    return is_finite && karst_sample_with_liquids(karst_reads_terrain(reads, false),
                                                  karst_vec3_at(position), &material)
               ? material
               : -1;
}

bool karst_reads_check_flags(uint32_t flags, karst_error *err) {
    return !(flags & ~(uint32_t)KARST_QUERY_LIQUIDS) ||
           karst_fail(err, KARST_INVALID, "0x%x holds an unknown flag", flags);
}

const karst_hit *karst_reads_lend_hit(karst_reads *reads, karst_touch touch) {
    static const karst_hit_kind kinds[] = {
        [KARST_RAY_PENDING] = KARST_HIT_UNKNOWN,
        [KARST_RAY_MISS] = KARST_HIT_NONE,
        [KARST_RAY_HIT] = KARST_HIT_SURFACE,
        [KARST_RAY_INSIDE] = KARST_HIT_INSIDE,
    };
    karst_hit *hit = &reads->hit;
    *hit = (karst_hit){kinds[touch.state], touch.material, touch.distance};
    memcpy(hit->position, touch.position.v, sizeof hit->position);
    memcpy(hit->normal, touch.normal.v, sizeof hit->normal);
    return hit;
}

const karst_hit *karst_reads_raycast(karst_reads *reads, const double origin[3],
                                     const double direction[3], double max_distance, uint32_t flags,
                                     karst_error *err) {
    karst_ray ray;
    if (!karst_reads_check_flags(flags, err) ||
        !karst_ray_start(&ray, karst_vec3_at(origin), karst_vec3_at(direction), max_distance, err))
        return NULL;
    karst_ray_cast(&ray, karst_reads_terrain(reads, flags & KARST_QUERY_LIQUIDS), 0);
    return karst_reads_lend_hit(
        reads, (karst_touch){ray.state, ray.distance, ray.position, ray.normal, ray.material});
}
