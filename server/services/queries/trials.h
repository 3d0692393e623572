/* Trying a sample of a query's parts, to refuse early one that would pass max_query_chunks. */
#pragma once

#include "server/services/queries/rounds.h"

/* In the request's arena. NULL if the parts are too few for a sample to save anything. */
struct karst_trials *karst_trials_begin(karst_rounds *rounds);

/* One round of them, in place of the query's step. Done means that the query may go on. */
karst_round_result karst_trials_step(karst_rounds *rounds);
