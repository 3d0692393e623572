/* Running a request's work on the pool. */
#include "server/http/exchange.h"

static const karst_error world_deleted = {KARST_NOT_FOUND, "the world has been deleted"};

static void run(void *user, karst_engine *engine) {
    karst_exchange *exchange = user;
    const karst_world *world = exchange->request.world;
    engine->is_stopped |= world && karst_world_is_deleted(world);
    exchange->request.engine = engine;
    exchange->work(&exchange->request);
    exchange->request.engine = NULL;
    exchange->was_interrupted |= engine->is_stopped;
}

static void finish(void *user) {
    karst_exchange *exchange = user;
    exchange->http->waiting_jobs--;
    exchange->work = NULL;
    if (exchange->was_interrupted) /* and if not by a cancellation, then with its world */
        karst_exchange_cancel(exchange, &world_deleted);
    exchange->work_done(&exchange->request);
}

/* A body is parsed before its world is looked up for good. */
static const karst_world *world_of(const karst_request *request) {
    return request->world || !request->name
               ? request->world
               : karst_worlds_named(request->daemon->worlds, request->name);
}

void karst_request_offload(karst_request *request, karst_handler *work, karst_handler *done) {
    karst_exchange *exchange = karst_exchange_of(request);
    karst_pool *pool = karst_worlds_pool(request->daemon->worlds);
    assert(karst_exchange_is_owned(exchange) && !exchange->work);
    exchange->work = work;
    exchange->work_done = done;
    exchange->http->waiting_jobs++;
    exchange->task = (karst_task){run, finish, exchange};
    karst_pool_submit(pool, &exchange->task, karst_owner_in(world_of(request), request->client),
                      KARST_PRIORITY_NEAR);
    if (exchange->cancellation)
        karst_pool_interrupt(pool, &exchange->task);
}
