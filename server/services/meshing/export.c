/* Welds, spools and accounts for one region's mesh. */
#include "server/services/meshing/export.h"

enum {
    SPILL_BYTES = 2 << 20,
    BASE_BYTES = 4 * SPILL_BYTES, /* the sections as they grow, and the models in flight */
    WHOLE_BYTES_PER_VERTEX = 256, /* at the peak, which is while smoothing */
    MOST_VERTICES_PER_CROSSING = 6,
    MOST_BYTES_PER_CROSSING = 1000,
};

/* What is left of a chunk's own file once the vertices that it shares are written only once. */
#define WELDED_SHARE 0.8

static bool is_whole(const karst_export *region) {
    return region->smooth_rounds > 0 || region->recipe->compress;
}

/* A prop takes about as much memory as a vertex, and counts as one. */
static size_t whole_count(const karst_model *model) {
    return model->vertex_count + model->props.count;
}

static bool reserve(karst_export *region, karst_error *err) {
    size_t needed = BASE_BYTES + whole_count(&region->whole) * WHOLE_BYTES_PER_VERTEX +
                    karst_mesh_writer_welding_bytes(&region->writer);
    if (needed <= region->reserved_bytes)
        return true;
    if (needed > karst_budget_read(region->budget).reservable_bytes)
        return karst_fail(err, KARST_INVALID,
                          "this mesh needs more memory than the setting memory leaves for it; ask "
                          "for a smaller box%s",
                          is_whole(region) ? ", or leave out smooth and compress" : "");
    if (!karst_budget_reserve(region->budget, needed - region->reserved_bytes))
        return karst_fail(err, KARST_BUSY, "other work holds the memory that this mesh needs");
    region->reserved_bytes = needed;
    return true;
}

bool karst_export_start(karst_export *region, karst_error *err) {
    return reserve(region, err);
}

/* A file that never comes to be spilled is not held to the setting. */
double karst_export_limit(const karst_export *region) {
    const karst_meshing *meshing = region->meshing;
    return (double)(is_whole(region) ? meshing->max_whole_mesh_vertices
                                     : KARST_MAX(meshing->max_export_bytes, SPILL_BYTES));
}

double karst_export_measure(const karst_export *region, const karst_model *model) {
    if (is_whole(region))
        return (double)whole_count(model);
    karst_mesh_writer alone = karst_mesh_writer_make(&region->writer.style);
    karst_mesh_writer_add(&alone, model);
    size_t size = karst_mesh_writer_buffered_bytes(&alone);
    karst_mesh_writer_free(&alone);
    return WELDED_SHARE * (double)size;
}

double karst_export_bound(const karst_export *region, double crossing_count) {
    return crossing_count *
           (is_whole(region) ? MOST_VERTICES_PER_CROSSING : MOST_BYTES_PER_CROSSING);
}

bool karst_export_refuse(const karst_export *region, karst_error *err) {
    if (is_whole(region))
        return karst_fail(err, KARST_INVALID,
                          "smooth and compress take a mesh of at most max_whole_mesh_vertices, "
                          "which is %lld; leave them out, or ask for a smaller box or a higher lod",
                          (long long)region->meshing->max_whole_mesh_vertices);
    return karst_fail(err, KARST_INVALID,
                      "this mesh is larger than max_export_bytes, which is %lld; ask for a "
                      "smaller box, a higher lod or simplify",
                      (long long)region->meshing->max_export_bytes);
}

karst_model karst_export_prepare(const karst_export *region, const karst_chunk *chunk,
                                 const karst_mesh *mesh, karst_engine *engine) {
    const karst_mesh_style *style = &region->writer.style;
    karst_model model = karst_recipe_model(region->recipe, region->definition, chunk, mesh,
                                           style->chunks.min, engine);
    if (!is_whole(region))
        karst_recipe_refine(region->recipe, style->lod, &model, engine);
    return model;
}

static bool spill(karst_export *region, karst_error *err) {
    karst_meshing *meshing = region->meshing;
    size_t size = karst_mesh_writer_buffered_bytes(&region->writer);
    region->counted_disk_bytes += size;
    meshing->spooled_bytes += (int64_t)size;
    if (region->counted_disk_bytes > (size_t)meshing->max_export_bytes)
        return karst_export_refuse(region, err);
    if (meshing->spooled_bytes > meshing->max_export_bytes)
        return karst_fail(err, KARST_BUSY, "other large meshes hold all of max_export_bytes");
    return karst_spool_write(&region->spool, region->folder, &region->writer, err);
}

static bool add_to_whole(karst_export *region, const karst_model *model, karst_error *err) {
    int64_t limit = region->meshing->max_whole_mesh_vertices;
    if (whole_count(&region->whole) + whole_count(model) > (size_t)limit)
        return karst_export_refuse(region, err);
    karst_model_append(&region->whole, model);
    return reserve(region, err);
}

bool karst_export_add(karst_export *region, const karst_model *model, bool starts_layer,
                      karst_error *err) {
    if (is_whole(region))
        return add_to_whole(region, model, err);
    if (starts_layer)
        karst_mesh_writer_next_layer(&region->writer);
    karst_mesh_writer_add(&region->writer, model);
    return reserve(region, err) &&
           (karst_mesh_writer_buffered_bytes(&region->writer) < SPILL_BYTES || spill(region, err));
}

static void write_whole(karst_export *region, karst_buffer *out, karst_engine *engine) {
    karst_model_weld(&region->whole);
    karst_model_smooth(&region->whole, region->smooth_rounds, engine);
    if (karst_engine_goes_on(engine))
        karst_recipe_refine(region->recipe, region->writer.style.lod, &region->whole, engine);
    if (!karst_model_is_empty(&region->whole) && karst_engine_goes_on(engine))
        karst_mesh_write(&region->writer.style, &region->whole, out);
    karst_model_free(&region->whole);
}

bool karst_export_finish(karst_export *region, karst_buffer *part, karst_engine *engine,
                         karst_error *err) {
    karst_mesh_writer *writer = &region->writer;
    if (is_whole(region))
        write_whole(region, part, engine);
    else if (writer->index_count + writer->prop_count > 0)
        karst_mesh_writer_finish(writer, part);
    if (region->spool.is_open && !spill(region, err))
        return false;
    karst_mesh_writer_copy_sections(writer, part);
    if (part->size > 0)
        karst_compressor_apply(&region->compressor, part, !karst_export_has_more(region), engine);
    return true;
}

bool karst_export_has_more(const karst_export *region) {
    return !karst_spool_is_read(&region->spool);
}

bool karst_export_read(karst_export *region, karst_buffer *part, karst_engine *engine,
                       karst_error *err) {
    if (!karst_spool_read(&region->spool, part, err))
        return false;
    karst_compressor_apply(&region->compressor, part, !karst_export_has_more(region), engine);
    return true;
}

void karst_export_free(karst_export *region) {
    karst_budget_release(region->budget, region->reserved_bytes);
    region->meshing->spooled_bytes -= (int64_t)region->counted_disk_bytes;
    karst_mesh_writer_free(&region->writer);
    karst_compressor_free(&region->compressor);
    karst_model_free(&region->whole);
    karst_spool_free(&region->spool);
}
