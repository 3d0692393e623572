/* A region's mesh in the making: it takes the chunks' models in order, and gives the file in parts.
 * A large one goes to disk meanwhile, so memory does not grow with the region.
 *
 * It computes and waits on disk, so it is for a worker; one at a time. */
#pragma once

#include "server/services/meshing/recipe.h"
#include "server/services/meshing/service.h"
#include "server/services/meshing/spool.h"

/* Fill in the first part and leave the rest zero. */
typedef struct karst_export {
    karst_meshing *meshing;
    karst_budget *budget;
    const char *folder; /* for the spool */
    const karst_mesh_recipe *recipe;
    const karst_definition *definition;
    int smooth_rounds;
    karst_mesh_writer writer;
    karst_compressor compressor;

    karst_model whole; /* all of it, where smoothing or meshopt's codec needs that */
    karst_spool spool;
    size_t reserved_bytes, counted_disk_bytes;
} karst_export;

/* Takes its share of the memory budget. Any thread. */
bool karst_export_start(karst_export *region, karst_error *err);

/* For forecasts: the limit that the whole is held to, in vertices or in bytes; the least that a
 * prepared model adds to that; more than a chunk of so many crossings can; and the error for
 * passing it. Any number of threads at once. */
double karst_export_limit(const karst_export *region);
double karst_export_measure(const karst_export *region, const karst_model *model);
double karst_export_bound(const karst_export *region, double crossing_count);
bool karst_export_refuse(const karst_export *region, karst_error *err);

/* A chunk's model, after the work that needs no other chunk. Any number of threads at once. */
karst_model karst_export_prepare(const karst_export *region, const karst_chunk *chunk,
                                 const karst_mesh *mesh, karst_engine *engine);

/* `starts_layer` is as for karst_welder_next_layer(). */
bool karst_export_add(karst_export *region, const karst_model *model, bool starts_layer,
                      karst_error *err);

/* Gives the file's first part, in an empty buffer. That stays empty if the mesh is. */
bool karst_export_finish(karst_export *region, karst_buffer *part, karst_engine *engine,
                         karst_error *err);

/* Then, while there is more, the next part. */
bool karst_export_has_more(const karst_export *region);
bool karst_export_read(karst_export *region, karst_buffer *part, karst_engine *engine,
                       karst_error *err);

void karst_export_free(karst_export *region); /* any thread */
