/* What the routes for a view and for its changes share: the parameters, finding the chunks that
 * may have faces, and a chunk's JSON. */
#pragma once

#include "engine/base/map.h"
#include "engine/lod/view.h"
#include "server/services/meshing/recipe.h"

typedef struct karst_view_query {
    karst_mesh_recipe recipe;
    karst_vec3 eye;
    double radius, detail;
    int64_t max_lod;
} karst_view_query;

/* The rows of a route's table, whose struct starts with a karst_view_query. */
/* clang-format off */
#define KARST_VIEW_PARAMETERS                                                                      \
    {"eye", KARST_PARAMETER_POINT, offsetof(karst_view_query, eye), .required = true,              \
     .help = "Where the camera is, in voxels."},                                                   \
    {"radius", KARST_PARAMETER_NUMBER, offsetof(karst_view_query, radius), .required = true,       \
     .max = KARST_VIEW_MAX_RADIUS, .help = "Chunks that come this near the eye are listed."},      \
    {"detail", KARST_PARAMETER_NUMBER, offsetof(karst_view_query, detail),                         \
     .min = KARST_VIEW_DETAIL, .max = KARST_VIEW_MAX_DETAIL, .fallback = KARST_VIEW_DETAIL,        \
     .help = "A chunk gives way to eight finer ones within this many of its widths of the eye."},  \
    {"max_lod", KARST_PARAMETER_INTEGER, offsetof(karst_view_query, max_lod),                      \
     .max = KARST_MAX_LOD, .fallback = KARST_MAX_LOD,                                              \
     .help = "The coarsest level to use. With marching cubes, which cannot join two levels, the "  \
             "default is 0."},                                                                     \
    KARST_RECIPE_PARAMETERS
/* clang-format on */

/* The view that a request asks for. */
karst_view_options karst_request_view_options(const karst_request *request);

/* karst_view_select(), with no seams if the request's method takes none. Any thread. */
bool karst_request_select_view(const karst_request *request, const karst_view_options *options,
                               karst_view *view, karst_error *err);

/* The keys for a karst_world_survey() that tells which of some chunks may have faces. Start with
 * zero, add the chunks, and take the survey's answer. One thread at a time. */
typedef struct karst_view_survey {
    karst_chunk_key *keys; /* each once */
    size_t count, capacity;
    karst_map places; /* from a key to its place in `keys`, plus one */
    bool *is_empty;
} karst_view_survey;

void karst_view_survey_add(karst_view_survey *survey, const karst_view_chunk *chunk);
void karst_view_survey_take(karst_view_survey *survey, const bool *is_empty);
bool karst_view_survey_finds_faces(const karst_view_survey *survey, const karst_view_chunk *chunk);
void karst_view_survey_free(karst_view_survey *survey); /* and leaves it zero */

/* Appends a ViewChunk, whose mesh's URL ends with `url_tail`. Any thread. */
void karst_view_write_chunk(const karst_world *world, const karst_view_chunk *chunk,
                            const karst_buffer *url_tail, karst_buffer *out);
