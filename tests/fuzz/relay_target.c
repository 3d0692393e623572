/* The target for a relay: steps of the player, the daemon and the game, in any order. Each is a
 * letter for what happens, and then a message after its size. */
#include "tests/fuzz/exercise.h"

#include "clients/c/include/karst.h"
#include "protocol/sync/outcome.h"

#include <stdlib.h>

typedef struct game {
    karst_relay *relay;
    bool is_asked;           /* and has heard no outcome yet */
    karst_sync_type verdict; /* the last that it gave, or 0 */
} game;

static void take_step(game *self, uint8_t letter, const uint8_t *message, size_t size) {
    karst_relay *relay = self->relay;
    if (letter == 'P')
        karst_relay_from_player(relay, message, size);
    else if (letter == 'D')
        karst_relay_from_daemon(relay, message, size);
    else if (letter == 'o')
        karst_relay_link_opened(relay);
    else if (letter == 'c')
        karst_relay_link_closed(relay, NULL);
    else if (letter == 'l')
        karst_relay_player_left(relay);
    else if (letter == 'y' && karst_relay_pass(relay))
        self->verdict = KARST_SYNC_PASS;
    else if (letter == 'n' && karst_relay_refuse(relay, NULL))
        self->verdict = KARST_SYNC_DECLINE;
    else if (letter == 'r' && karst_relay_replace(relay, "{}"))
        self->verdict = KARST_SYNC_REPLACE;
}

/* Whatever the player sends, only the game's verdict can log anything, and under the game's name.
 */
static void check_sent(const game *self, karst_sync_bytes sent) {
    karst_arena arena = {0};
    karst_sync_message message;
    karst_error err;
    FUZZ_CHECK(karst_sync_decode(sent, KARST_SYNC_CLIENT, &message, &arena, &err),
               "the relay sent a bad message: %s", err.detail);
    karst_sync_type type = message.type;
    FUZZ_CHECK(
        type != KARST_SYNC_EDIT && type != KARST_SYNC_BATCH && type != KARST_SYNC_REPORT &&
            (!karst_sync_is_relayed(type) || type == KARST_SYNC_PROPOSE || type == self->verdict),
        "the relay sent 0x%02x unasked", type);
    FUZZ_CHECK(type != KARST_SYNC_HELLO || strcmp(message.author, "ada") == 0,
               "the player called itself %s", message.author);
    karst_arena_free(&arena);
}

static void check_relay(game *self) {
    karst_sync_bytes sent;
    while ((sent.bytes = karst_relay_to_daemon(self->relay, &sent.size)))
        check_sent(self, sent);
    for (const karst_relay_event *event; (event = karst_relay_next_event(self->relay));) {
        bool is_outcome = event->kind != KARST_RELAY_EDIT && event->edit;
        FUZZ_CHECK(is_outcome == self->is_asked, "an event of kind %d is out of turn", event->kind);
        self->is_asked = event->kind == KARST_RELAY_EDIT;
        self->verdict = 0;
    }
    while (karst_relay_to_player(self->relay, &sent.size))
        continue;
}

void fuzz_relay(const fuzz_input *input) {
    game self = {karst_relay_new("ada", 0, NULL)};
    karst_reader steps = karst_reader_of(input->bytes, input->size);
    for (;;) {
        uint8_t letter = karst_read_u8(&steps);
        uint64_t size = karst_read_varint(&steps);
        const uint8_t *bytes = karst_read_bytes(&steps, size);
        if (steps.failed)
            break;
        uint8_t *message = fuzz_copy(bytes, size);
        take_step(&self, letter, message, size);
        free(message);
        check_relay(&self);
    }
    karst_relay_free(self.relay);
}
