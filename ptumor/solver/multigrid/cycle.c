/* The multigrid's set-up and V-cycle, level by level.
 *
 * Each takes the levels from <= depth < to, so that the caller can stop where all ranks' parts of
 * a level are gathered.
 */
#include "level.h"

typedef struct {
  const Equations *equations; /* or NULL, if the first level is filled in like the others */
  Level **levels;
  Index count;
  double dampings[SWEEPS];
  Index bandwidth; /* of the last level, which is factored */
  double *factors, *work, *spare;
} Hierarchy;

/* Finish each level's operator, and add this rank's part of the next one. */
void set_up_levels(const Hierarchy *grids, Index from, Index to) {
  for (Index depth = from; depth < to; depth++) {
    Level *level = grids->levels[depth];
    if (depth == 0 && grids->equations) {
      finest_level(grids->equations, level);
    } else {
      exchange(level->weight_ghosts);
      finish_level(level);
      widen_supports(&level->block, level->inverse);
    }
    if (depth == grids->count - 1) {
      factor_banded(level, grids->bandwidth, grids->factors);
      return;
    }
    Level *coarse = grids->levels[depth + 1];
    exchange(level->share_ghosts);
    memset(coarse->inverse, 0, (1 + coarse->block.axes) * coarse->field_size * sizeof(double));
    coarsen(level, coarse, grids->spare);
  }
}

/* Smooth, and pass the residual down. From the last level, return to the finest one's x[0]. */
void cycle_levels(const Hierarchy *grids, Index from, Index to) {
  const Index last = grids->count - 1;
  for (Index depth = from; depth < to && depth < last; depth++)
    descend(grids->levels[depth], grids->levels[depth + 1], grids->dampings, grids->spare);
  if (to <= last) return;
  const Level *coarsest = grids->levels[last];
  solve_banded(coarsest, grids->bandwidth, grids->factors, grids->work, coarsest->x[0]);
  for (Index depth = last - 1; depth >= 0; depth--)
    ascend(grids->levels[depth], grids->levels[depth + 1], grids->dampings);
}

/* After a cycle, the change in the unknown, or in the pressure, as a vector. */
void take_correction(const Hierarchy *grids, Index in_pressure, double *vector) {
  const Level *finest = grids->levels[0];
  if (in_pressure) {
    pack(&finest->block, finest->x[0], vector);
    return;
  }
  exchange(finest->x_ghosts[0]);
  recover_unknown(grids->equations, finest, finest->x[0], vector);
}
