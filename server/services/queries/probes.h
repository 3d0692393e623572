/* Routes that take one question or an array of them, and answer in the same shape. Each question,
 * such as a ray, is a probe. */
#pragma once

#include "engine/collide/solids.h"
#include "engine/query/raycast.h"
#include "server/services/queries/rounds.h"

enum {
    KARST_DEFAULT_RAY_DISTANCE = 10000,
};

typedef struct karst_probes karst_probes;

typedef struct karst_probe_kind {
    size_t size; /* of one probe, which starts zeroed */
    bool (*read)(json_t *json, void *probe, karst_error *err);

    /* Goes as far as the chunks at hand allow. True once it has its answer. */
    bool (*advance)(void *probe, karst_probes *batch, int look_ahead);
    json_t *(*write)(const void *probe, const karst_material *materials);

    bool uses_solids;
    karst_query_parts trials; /* optional; the count is left out */
} karst_probe_kind;

struct karst_probes {
    karst_rounds rounds;
    karst_solids solids;
    const karst_probe_kind *kind;
    void *items;
    bool *are_done;
    size_t count;
    int look_ahead;
};

/* Takes over the request. */
void karst_probes_start(karst_request *request, const karst_probe_kind *kind);

/* The answer to a ray, or to anything that answers as one does. */
json_t *karst_hit_to_json(karst_ray_state state, double distance, karst_vec3 position,
                          karst_vec3 normal, const char *material);
