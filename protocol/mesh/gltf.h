/* A glTF 2.0 document in the making, and the head of its binary file. Private to this folder. */
#pragma once

#include "engine/base/bytes.h"
#include "engine/base/geometry.h"

enum {
    KARST_GLTF_BYTE = 5120,
    KARST_GLTF_UNSIGNED_SHORT = 5123,
    KARST_GLTF_UNSIGNED_INT = 5125,
    KARST_GLTF_FLOAT = 5126,
    KARST_GLTF_VERTICES = 34962,
    KARST_GLTF_INDICES = 34963,
};

typedef enum karst_gltf_list {
    KARST_GLTF_NODES, /* all are roots of the scene */
    KARST_GLTF_MATERIALS,
    KARST_GLTF_TEXTURES,
    KARST_GLTF_IMAGES,
    KARST_GLTF_MESHES,
    KARST_GLTF_ACCESSORS,
    KARST_GLTF_VIEWS,
    KARST_GLTF_LISTS,
} karst_gltf_list;

/* Start with zero, and set the first two as need be. */
typedef struct karst_gltf {
    bool compress, has_instances;
    karst_buffer lists[KARST_GLTF_LISTS]; /* the items' JSON, with commas between */
    int counts[KARST_GLTF_LISTS];
    size_t stored_size, decoded_size; /* of the views so far */
} karst_gltf;

/* Starts a list's next item, whose JSON the caller appends to what this returns. */
karst_buffer *karst_gltf_add(karst_gltf *gltf, karst_gltf_list list);

static inline int karst_gltf_last(const karst_gltf *gltf, karst_gltf_list list) {
    return gltf->counts[list] - 1;
}

/* Starts an item as far as its "name", which may be any UTF-8. */
karst_buffer *karst_gltf_add_named(karst_gltf *gltf, karst_gltf_list list, const char *name);

typedef struct karst_gltf_view {
    size_t stride, count;
    int target; /* 0 if it holds neither vertices nor indices */
    bool is_interleaved;
} karst_gltf_view;

/* Each view follows the one before in the file. This one is all that went through `section`, which
 * is padded, and compressed if the document is. These three give the new item's number. */
int karst_gltf_add_view(karst_gltf *gltf, karst_buffer *section, karst_gltf_view view);

/* The same for the last `size` bytes of a section, which are never compressed. */
int karst_gltf_add_bytes(karst_gltf *gltf, karst_buffer *section, size_t size);

typedef struct karst_gltf_accessor {
    const char *type;
    int component;
    bool normalized;
    size_t offset;
    const karst_extent *bounds; /* which positions need */
} karst_gltf_accessor;

int karst_gltf_add_accessor(karst_gltf *gltf, int view, size_t count, karst_gltf_accessor accessor);

/* Appends all of the file but its views, and frees the document. */
void karst_gltf_finish(karst_gltf *gltf, karst_buffer *head);
