/* Tickets: a token's digest and a deadline, sealed, which may stand in a URL where a token may not.
 *
 * The key comes from the admin token, so nothing is stored, and daemons that share that token take
 * each other's tickets. */
#include "server/access/token.h"
#include "server/base/clock.h"

#include <sodium.h>

enum {
    TEXT_FORM = sodium_base64_VARIANT_URLSAFE_NO_PADDING,
    CONTENT_BYTES = KARST_TOKEN_DIGEST_BYTES + sizeof(uint64_t),
    SEALED_BYTES = crypto_secretbox_NONCEBYTES + crypto_secretbox_MACBYTES + CONTENT_BYTES,
    TEXT_SIZE = sodium_base64_ENCODED_LEN(SEALED_BYTES, TEXT_FORM),

    /* Any holder of a ticket can try guesses of the admin token against it, so make each slow. */
    KEY_PASSES = 3,
    KEY_MEMORY_BYTES = 8 << 20,
};

_Static_assert(KARST_TICKET_KEY_BYTES == crypto_secretbox_KEYBYTES, "the key's size");

bool karst_ticket_derive_key(karst_access *access) {
    static const uint8_t salt[crypto_pwhash_SALTBYTES] = "karst tickets 1";
    if (!access->admin_token) {
        randombytes_buf(access->ticket_key, sizeof access->ticket_key);
        return true;
    }
    return crypto_pwhash(access->ticket_key, sizeof access->ticket_key, access->admin_token,
                         strlen(access->admin_token), salt, KEY_PASSES, KEY_MEMORY_BYTES,
                         crypto_pwhash_ALG_ARGON2ID13) == 0;
}

const char *karst_ticket_issue(const karst_access *access, const karst_token *token,
                               karst_arena *arena) {
    karst_buffer content = {0};
    karst_write_bytes(&content, token->digest.bytes, sizeof token->digest.bytes);
    karst_write_u64(&content,
                    (uint64_t)karst_clock_ms() + (uint64_t)(access->ticket_lifetime * 1000));
    uint8_t sealed[SEALED_BYTES], *nonce = sealed, *box = sealed + crypto_secretbox_NONCEBYTES;
    randombytes_buf(nonce, crypto_secretbox_NONCEBYTES);
    crypto_secretbox_easy(box, content.bytes, content.size, nonce, access->ticket_key);
    karst_buffer_free(&content);
    return sodium_bin2base64(karst_arena_alloc(arena, TEXT_SIZE), TEXT_SIZE, sealed, sizeof sealed,
                             TEXT_FORM);
}

bool karst_ticket_open(const karst_access *access, const char *ticket, karst_digest *digest,
                       karst_error *err) {
    uint8_t sealed[SEALED_BYTES], *nonce = sealed, *box = sealed + crypto_secretbox_NONCEBYTES;
    uint8_t content[CONTENT_BYTES];
    size_t size;
    if (sodium_base642bin(sealed, sizeof sealed, ticket, strlen(ticket), NULL, &size, NULL,
                          TEXT_FORM) != 0 ||
        size != sizeof sealed ||
        crypto_secretbox_open_easy(content, box, size - crypto_secretbox_NONCEBYTES, nonce,
                                   access->ticket_key) != 0)
        return karst_fail(err, KARST_UNAUTHENTICATED,
                          "that is not a ticket; get one from POST /v1/tickets");
    karst_reader reader = karst_reader_of(content, sizeof content);
    memcpy(digest->bytes, karst_read_bytes(&reader, sizeof digest->bytes), sizeof digest->bytes);
    return karst_read_u64(&reader) > (uint64_t)karst_clock_ms() ||
           karst_fail(err, KARST_UNAUTHENTICATED,
                      "the ticket has expired; get a new one from POST /v1/tickets");
}
