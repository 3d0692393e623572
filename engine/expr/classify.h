/* Finds the samples of a lattice where a plan's value is at most 0. */
#pragma once

#include "engine/base/engine.h"
#include "engine/expr/plan.h"
#include "engine/volume/lattice.h"

/* Sets their bits. Shortens the plan, which then holds on every edge with one end inside. */
void karst_expr_plan_classify(karst_expr_plan *plan, const karst_lattice *lattice,
                              karst_mask *inside, karst_engine *engine);
