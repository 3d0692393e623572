/* What a principal may do. */
#include "engine/base/text.h"
#include "server/access/access.h"

#include <inttypes.h>
#include <stdio.h>

const char *const karst_role_names[] = {[KARST_ROLE_PUBLIC] = "public",
                                        [KARST_ROLE_READ] = "read",
                                        [KARST_ROLE_EDIT] = "edit",
                                        [KARST_ROLE_ADMIN] = "admin"};

static bool has_world(const karst_principal *principal, const char *name) {
    for (const char *const *world = principal->worlds; world && *world; world++)
        if (strcmp(*world, name) == 0)
            return true;
    return !principal->worlds;
}

static void append_box(karst_error *err, karst_box box) {
    karst_error_append(err, "%d,%d,%d,%d,%d,%d", box.min.x, box.min.y, box.min.z, box.max.x,
                       box.max.y, box.max.z);
}

static bool check_box(const karst_principal *principal, const karst_access_request *action,
                      karst_error *err) {
    if (action->changes_definition)
        return karst_fail(err, KARST_FORBIDDEN,
                          "this changes the whole world, and the token is held to a box");
    if (!action->writes || karst_box_contains(principal->box, *action->writes))
        return true;
    karst_error_set(err, KARST_FORBIDDEN, "this reaches ");
    append_box(err, *action->writes);
    karst_error_append(err, ", and the token may change only the box ");
    append_box(err, principal->box);
    return false;
}

bool karst_guard(const karst_principal *principal, const karst_access_request *action,
                 karst_error *err) {
    if (!principal)
        return true;
    if (principal->role < action->role)
        return karst_fail(err, KARST_FORBIDDEN, "this needs the role %s, and the token's is %s",
                          karst_role_names[action->role], karst_role_names[principal->role]);
    if (action->world && !has_world(principal, action->world))
        return karst_fail(err, KARST_FORBIDDEN, "the token is not for the world \"%.64s\"",
                          action->world);
    if (principal->has_box && !check_box(principal, action, err))
        return false;
    if (principal->max_cost > 0 && action->cost > principal->max_cost)
        return karst_fail(err, KARST_FORBIDDEN,
                          "up to here the request costs %.0f in all, and the token's max_cost is "
                          "%.0f; make it smaller or "
                          "simpler, or split it",
                          action->cost, principal->max_cost);
    return true;
}

/* A revert of what is undone already changes no sample, but keeps it from being restored. So it
 * counts as writing wherever its targets do. One who takes back their own operations does not
 * answer for what others have built on them, or a neighbour could block their undo. */
bool karst_guard_claim(const karst_principal *principal, const karst_claim *claim, karst_bill *bill,
                       karst_error *err) {
    const karst_revert_targets *targets = &claim->targets;
    if (principal && targets->rollback_rev && principal->role < KARST_ROLE_ADMIN)
        return karst_fail(err, KARST_FORBIDDEN,
                          "this bears on the rollback at revision %" PRIu64
                          ", which only an admin may take back",
                          targets->rollback_rev);
    karst_box writes = targets->are_own ? karst_box_none() : claim->bounds;
    if (targets->count > 0)
        writes = karst_box_union(writes, targets->bounds);
    double cost = targets->are_own ? targets->own_cost
                                   : karst_cost_in_all(claim->kind, claim->bounds, claim->cost);
    bill->cost += KARST_MAX(cost, targets->pointwise_cost);
    bill->extra_targets += targets->count - (targets->count > 0);
    karst_access_request action = {.role = KARST_ROLE_EDIT,
                                   .writes = &writes,
                                   .changes_definition = claim->kind == KARST_ENTRY_MATERIALS,
                                   .cost = bill->cost};
    return karst_guard(principal, &action, err);
}

bool karst_is_plain_name(const char *name, size_t max_bytes) {
    size_t size = strlen(name);
    for (size_t i = 0; i < size; i++)
        if ((uint8_t)name[i] < ' ' || name[i] == 0x7f)
            return false;
    return size <= max_bytes && karst_utf8_valid(name, size);
}

bool karst_principal_author(const karst_principal *principal, const char *player,
                            char author[KARST_AUTHOR_SIZE], karst_error *err) {
    const char *token = principal ? principal->name : "";
    player = player ? player : "";
    if (!karst_is_plain_name(player, KARST_MAX_PLAYER_BYTES))
        return karst_fail(err, KARST_INVALID,
                          "an author is at most %d bytes of UTF-8, with no control characters",
                          KARST_MAX_PLAYER_BYTES);
    snprintf(author, KARST_AUTHOR_SIZE, "%s%s%s", token, token[0] && player[0] ? "/" : "", player);
    return true;
}
