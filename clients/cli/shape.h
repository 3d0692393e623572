/* The shapes of the daemon's JSON replies, by which they are told from anyone else's.
 *
 * A shape is an example of the reply, in JSON with single quotes. A reply fits if it has the same
 * type: an object needs the example's members and may have more, and each item of an array must fit
 * the example's first, if it has one. Name only members that every released daemon sends. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

#define KARST_SHAPE_WORLD "{'name':'', 'id':'', 'rev':0, 'materials':[]}"
#define KARST_SHAPE_WORLDS "{'worlds':[{'name':'', 'id':'', 'rev':0}]}"
#define KARST_SHAPE_PRESETS "{'world':{}, 'shape_grammar':{}}"
#define KARST_SHAPE_APPENDED "{'first':0, 'rev':0}"
#define KARST_SHAPE_DRY_RUN "{'rev':0, 'ops':[{'op':'', 'kind':'', 'cost':0}]}"
#define KARST_SHAPE_LOG_PAGE "{'rev':0, 'next':0, 'ops':[{'rev':0, 'op':{}}]}"
#define KARST_SHAPE_VIEW_CHANGES "{'rev':0, 'cursor':'', 'changed':[{'mesh':''}], 'removed':[{}]}"
#define KARST_SHAPE_CHUNK "{'rev':0, 'hash':''}"
#define KARST_SHAPE_PROPS "{'props':[{'id':0, 'name':'', 'position':[]}]}"
#define KARST_SHAPE_HIT "{'hit':false}"
#define KARST_SHAPE_ASSET "{'id':'', 'kind':'', 'warnings':['']}"
#define KARST_SHAPE_ASSETS "{'assets':[{'id':'', 'bytes':0, 'used':false, 'worlds':['']}]}"
#define KARST_SHAPE_PRUNED "{'superseded':0, 'evicted':0, 'snapshot_bytes':0, 'expired_keys':0}"
#define KARST_SHAPE_LOADED "{'name':'', 'rev':0}"
#define KARST_SHAPE_CHECK "{'worlds':0, 'entries':0, 'snapshots':0, 'faults':[{'detail':''}]}"
#define KARST_SHAPE_NEW_TOKEN "{'id':'', 'token':'', 'role':'', 'created':''}"
#define KARST_SHAPE_TOKENS "{'tokens':[{'id':'', 'name':'', 'role':''}]}"
#define KARST_SHAPE_PROBLEM "{'type':'', 'title':'', 'status':0, 'detail':''}"

/* `json` may be NULL, which fits nothing. */
bool karst_shape_fits(const json_t *json, const char *shape);
