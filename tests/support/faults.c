/* Finds faults in a soup of triangles, by sorting their corners and their bounding boxes. */
#include "tests/support/faults.h"

#include <stdlib.h>

enum {
    KEY_BITS = 21,
    BUCKET_BITS = 9, /* triangles are compared within cubes of this many position steps */
};

typedef struct point {
    int64_t v[3];
} point;

typedef struct triangle {
    point corners[3];
    karst_box buckets;
    bool crosses;
} triangle;

static point minus(point a, point b) {
    return (point){{a.v[0] - b.v[0], a.v[1] - b.v[1], a.v[2] - b.v[2]}};
}

static int64_t dot(point a, point b) {
    return a.v[0] * b.v[0] + a.v[1] * b.v[1] + a.v[2] * b.v[2];
}

static point facing(point a, point b, point c) {
    point u = minus(b, a), w = minus(c, a);
    return (point){{u.v[1] * w.v[2] - u.v[2] * w.v[1], u.v[2] * w.v[0] - u.v[0] * w.v[2],
                    u.v[0] * w.v[1] - u.v[1] * w.v[0]}};
}

static uint64_t key_of(point at) {
    uint64_t key = 0;
    for (int axis = 0; axis < 3; axis++)
        key = key << KEY_BITS | (uint64_t)(at.v[axis] + (1 << (KEY_BITS - 1)));
    return key;
}

/* What is sorted: a key, and two more numbers. */
typedef struct entry {
    uint64_t key, first, second;
} entry;

static int compare_entries(const void *left, const void *right) {
    const entry *a = left, *b = right;
    return a->key != b->key ? (a->key > b->key) - (a->key < b->key)
                            : (a->first > b->first) - (a->first < b->first);
}

static size_t run_length(const entry *entries, size_t left) {
    size_t length = 1;
    while (length < left && entries[length].key == entries->key)
        length++;
    return length;
}

/* ---- Edges and points. An entry is a triangle's corner, and the two that follow it. ---- */

static size_t count_closed_fans(const entry *around, size_t count) {
    size_t fans = 0;
    for (size_t start = 0; start < count; start++) {
        size_t at = start;
        for (size_t steps = 0; steps < count; steps++) {
            size_t next = start; /* a fan is counted from its first entry */
            while (next < count && around[next].first != around[at].second)
                next++;
            at = next;
            if (at == start || at == count)
                break;
        }
        fans += at == start;
    }
    return fans;
}

/* Each edge is counted at its lower end, and at the first entry that has it. */
static size_t count_crowded_edges(const entry *around, size_t count) {
    size_t crowded = 0;
    for (size_t i = 0; i < 2 * count; i++) {
        uint64_t end = i % 2 ? around[i / 2].second : around[i / 2].first;
        size_t uses = 0, first_use = i;
        for (size_t j = 2 * count; j-- > 0;) {
            if ((j % 2 ? around[j / 2].second : around[j / 2].first) == end) {
                uses++;
                first_use = j;
            }
        }
        crowded += uses > 2 && first_use == i && end > around->key;
    }
    return crowded;
}

static void check_topology(const triangle *triangles, test_faults *faults) {
    size_t count = 3 * faults->triangles;
    entry *corners = karst_alloc((count + 1) * sizeof *corners);
    for (size_t i = 0; i < count; i++) {
        const point *at = triangles[i / 3].corners;
        corners[i] = (entry){key_of(at[i % 3]), key_of(at[(i + 1) % 3]), key_of(at[(i + 2) % 3])};
    }
    qsort(corners, count, sizeof *corners, compare_entries);
    for (size_t i = 0, length; i < count; i += length) {
        length = run_length(corners + i, count - i);
        faults->crowded_edges += count_crowded_edges(corners + i, length);
        faults->pinched_points += count_closed_fans(corners + i, length) > 1;
    }
    free(corners);
}

/* ---- Crossings. An entry is a bucket, and a triangle that reaches into it. ---- */

static int side(point a, point b, point c, point d) {
    int64_t volume = dot(facing(a, b, c), minus(d, a));
    return (volume > 0) - (volume < 0);
}

static bool pierces(const triangle *needle, const triangle *cloth) {
    const point *at = cloth->corners;
    for (int i = 0; i < 3; i++) {
        point from = needle->corners[i], to = needle->corners[(i + 1) % 3];
        if (side(at[0], at[1], at[2], from) * side(at[0], at[1], at[2], to) < 0 &&
            abs(side(from, to, at[0], at[1]) + side(from, to, at[1], at[2]) +
                side(from, to, at[2], at[0])) == 3)
            return true;
    }
    return false;
}

static entry *fill_buckets(const triangle *triangles, size_t count, size_t *filled) {
    entry *entries = NULL;
    size_t capacity = 0;
    for (size_t i = 0; i < count; i++) {
        karst_box box = triangles[i].buckets;
        entries = karst_grow(entries, &capacity, *filled + (size_t)karst_box_volume(box),
                             sizeof *entries);
        for (int z = box.min.z; z <= box.max.z; z++) {
            for (int y = box.min.y; y <= box.max.y; y++) {
                for (int x = box.min.x; x <= box.max.x; x++)
                    entries[(*filled)++] = (entry){key_of((point){{x, y, z}}), i};
            }
        }
    }
    return entries;
}

static void check_crossings(triangle *triangles, test_faults *faults) {
    size_t count = 0;
    entry *entries = fill_buckets(triangles, faults->triangles, &count);
    qsort(entries, count, sizeof *entries, compare_entries);
    for (size_t i = 0; i < count; i++) {
        for (size_t j = i + 1; j < count && entries[j].key == entries[i].key; j++) {
            triangle *a = &triangles[entries[i].first], *b = &triangles[entries[j].first];
            karst_ivec3 lowest = karst_box_intersect(a->buckets, b->buckets).min;
            if (key_of((point){{lowest.x, lowest.y, lowest.z}}) == entries[i].key &&
                (pierces(a, b) || pierces(b, a)))
                a->crosses = b->crosses = true;
        }
    }
    for (size_t i = 0; i < faults->triangles; i++)
        faults->crossing += triangles[i].crosses;
    free(entries);
}

/* ---- Single triangles ---- */

static bool is_sliver(const point *at) {
    for (int i = 0; i < 3; i++) {
        point u = minus(at[(i + 1) % 3], at[i]), w = minus(at[(i + 2) % 3], at[i]);
        if ((double)dot(u, w) >= cos(M_PI / 180) * sqrt((double)dot(u, u) * (double)dot(w, w)))
            return true;
    }
    return false;
}

static triangle read_triangle(const karst_mesh *mesh, const uint32_t *indices,
                              test_faults *faults) {
    triangle read = {.buckets = karst_box_none()};
    for (int i = 0; i < 3; i++) {
        karst_ivec3 bucket;
        for (int axis = 0; axis < 3; axis++) {
            int32_t origin = mesh->key.index.v[axis] * KARST_CHUNK_SIZE * KARST_MESH_GRID;
            read.corners[i].v[axis] = origin + mesh->vertices[indices[i]].position[axis];
            bucket.v[axis] = (int32_t)(read.corners[i].v[axis] >> BUCKET_BITS);
        }
        read.buckets = karst_box_union(read.buckets, (karst_box){bucket, bucket});
    }
    point out = facing(read.corners[0], read.corners[1], read.corners[2]);
    int against = 0;
    for (int i = 0; i < 3; i++) {
        const int8_t *normal = mesh->vertices[indices[i]].normal;
        against += dot(out, (point){{normal[0], normal[1], normal[2]}}) < 0;
    }
    faults->flipped += against == 3;
    faults->slivers += is_sliver(read.corners);
    return read;
}

test_faults test_count_faults(const karst_mesh *meshes, size_t count) {
    test_faults faults = {0};
    for (size_t i = 0; i < count; i++)
        faults.triangles += meshes[i].index_count / 3;
    if (faults.triangles == 0)
        return faults;
    triangle *triangles = karst_alloc(faults.triangles * sizeof *triangles), *next = triangles;
    for (const karst_mesh *mesh = meshes; mesh < meshes + count; mesh++) {
        for (uint32_t first = 0; first < mesh->index_count; first += 3)
            *next++ = read_triangle(mesh, mesh->indices + first, &faults);
    }
    check_topology(triangles, &faults);
    check_crossings(triangles, &faults);
    free(triangles);
    return faults;
}
