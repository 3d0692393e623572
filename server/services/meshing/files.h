/* Chunk meshes as finished files: cached by content, and made once however many ask at a time.
 * Every function is for the loop's thread. */
#pragma once

#include "engine/mesh/seams.h"
#include "server/services/meshing/recipe.h"
#include "server/services/meshing/service.h"
#include "server/world/chunks/chunks.h"

/* Immutable and shared. */
typedef struct karst_mesh_file {
    karst_refs refs;
    bool on_gpu;
    size_t size;        /* 0 if the mesh is empty */
    karst_hash content; /* of the bytes; zero if there are none */
    uint8_t bytes[];
} karst_mesh_file;

void karst_mesh_file_release(const karst_mesh_file *file); /* takes NULL; any thread */

/* The caller fills in the first part and zeroes the rest. */
typedef struct karst_mesh_want karst_mesh_want;
struct karst_mesh_want {
    karst_request *request; /* of the meshing service: gives the world */
    uint64_t rev;
    const karst_mesh_recipe *recipe;
    karst_chunk_key key;
    karst_seams seams;
    karst_encoding encoding;
    karst_priority priority;
    bool (*is_known)(const karst_mesh_want *want); /* whether the client has `tag` already */
    void (*done)(karst_mesh_want *want, const karst_error *err);

    /* The answer: a reference for the caller to release, or NULL if the client has it. */
    karst_hash tag;
    const karst_mesh_file *file;

    karst_fetch *fetch;
    TAILQ_ENTRY(karst_mesh_want) link;
};

/* Checks a key and seams from outside. */
bool karst_mesh_want_check(const karst_mesh_want *want, karst_error *err);

/* True if the answer was in memory. Otherwise keep the want until done() is called. */
bool karst_mesh_want_start(karst_mesh_want *want);

/* True if done() will not come after all. Once meshing has begun, it is too late. */
bool karst_mesh_want_cancel(karst_mesh_want *want);

void karst_mesh_files_open(karst_meshing *meshing, karst_budget *budget);
void karst_mesh_files_close(karst_meshing *meshing);
