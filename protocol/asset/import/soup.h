/* The vertices and faces that a mesh reader collects, in whatever state the file has them. */
#pragma once

#include "engine/asset/mesh.h"
#include "protocol/asset/import/reader.h"

enum {
    KARST_SOUP_MAX_TRIANGLES = 6000000,
    KARST_SOUP_MAX_VERTICES = 3 * KARST_SOUP_MAX_TRIANGLES,
};

/* Start with {source}. */
typedef struct karst_soup {
    karst_source *source;
    karst_position *vertices;
    uint32_t *corners;   /* of every face in turn */
    uint32_t *face_ends; /* in `corners` */
    size_t vertex_count, corner_count, face_count, triangle_count;
    size_t vertex_capacity, corner_capacity, face_capacity;
    size_t spare_vertex_count; /* for which memory has been claimed */
} karst_soup;

/* Refuses what would pass the limits if so many more were added. */
bool karst_soup_expect(const karst_soup *soup, double vertices, double triangles);

bool karst_soup_add_vertex(karst_soup *soup, karst_vec3 point);

/* A face is its corners, which may name vertices yet to come, and then its end. One with under
 * three corners is dropped. */
bool karst_soup_add_corner(karst_soup *soup, double vertex);
void karst_soup_end_face(karst_soup *soup);

/* Frees the soup. If it was `read` without an error, repairs it and makes the asset. */
karst_asset *karst_soup_finish(karst_soup *soup, bool read);
