/* The operators of a cell-centred multigrid.
 *
 * A coarse cell joins up to two fine cells along each axis. A fine cell takes its `share` of the
 * coarse value: the value that it would have if all its neighbours were 1. So the interpolation
 * falls off towards the front as the solution does.
 */
#include "level.h"

/* The finest level is the Jacobian with respect to the pressure, H = V du/dp + A. */
KERNEL void finest_level(const Equations *equations, Level *level) {
  const Block *block = &level->block;
  const double saturated = saturation(equations);
  FOR_EACH_ROW(row, block) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const double *slope = equations->slope + start, *a = equations->diagonal + start;
    const double *m = equations->m + start, *inverse_volume = equations->inverse_volume;
    double *inverse = level->inverse + start, *share = level->share + start;
#pragma omp simd
    for (Index i = begin; i < end; i++) {
      double value = slope[i] / ((1 - saturated * slope[i]) + a[i] * slope[i]);
      value = value * a[i] > 1e-20 ? value : 0;
      inverse[i] = value * inverse_volume[i];
      share[i] = value * (a[i] - m[i]);
    }
  }
}

/* Add the Galerkin product into zeroed coarse weights, and its row sums into coarse->inverse.
 * Piecewise constant interpolation overstates diffusion, which is scaled back by distance. */
KERNEL void coarsen(const Level *fine, Level *coarse, double *spare) {
  const Transfer *to = &fine->to_coarse;
  const Block *block = &fine->block;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->support.begin, end = row->support.end;
    const Index start = row->start, target = coarse_start(fine, row);
    const Faces faces = faces_of(block, fine->weight, row);
    const double *share = fine->share + start;
    memset(spare + begin, 0, (end - begin) * sizeof *spare);
    for (int axis = 0; axis < block->axes; axis++) {
      const Index down = row->below[axis], up = row->above[axis];
      const double *below = faces.below[axis], *above = faces.above[axis];
#pragma omp simd
      for (Index i = begin; i < end; i++)
        spare[i] += share[i] * (below[i] * (1 - share[i + down]) + above[i] * (1 - share[i + up]));
    }
    add_row(coarse->inverse + target, spare, row->support, to->halved[0]);

    const Index halved = to->halved[0];
    for (Index coarse_i = begin >> halved; coarse_i < (end + halved) >> halved; coarse_i++) {
      Index i = ((coarse_i + 1) << halved) - 1;
      if (i == end) i--;
      coarse->weight[0][target + coarse_i] +=
          to->scale[0][coarse_i] * faces.above[0][i] * share[i] * share[i + 1];
    }
    for (int axis = 1; axis < block->axes; axis++) {
      const Index at = row->position[axis], up = row->above[axis];
      if (to->halved[axis] && at % 2 == 0 && at < block->cells[axis] - 1) continue;
      const double scale = to->scale[axis][at >> to->halved[axis]], *above = faces.above[axis];
#pragma omp simd
      for (Index i = begin; i < end; i++) spare[i] = scale * above[i] * share[i] * share[i + up];
      add_row(coarse->weight[axis] + target, spare, row->support, to->halved[0]);
    }
  }
}

/* Turn the row sums that `coarsen` left into the inverse diagonal and the shares. */
KERNEL void finish_level(Level *level) {
  const Block *block = &level->block;
  FOR_EACH_ROW(row, block) {
    const Index start = row->start;
    const Faces faces = faces_of(block, level->weight, row);
    double *inverse = level->inverse + start, *share = level->share + start;
#pragma omp simd
    for (Index i = 0; i < block->cells[0]; i++) {
      const double weights = weight_sum(faces, i), diagonal = larger(inverse[i], 0) + weights;
      inverse[i] = diagonal > 1e-100 ? 1 / diagonal : 0;
      share[i] = weights * inverse[i];
    }
  }
}

/* The change in the unknown that goes with the change x in pressure, from each cell's own row of
 * J. That holds also where the pressure does not respond to the unknown. */
KERNEL void recover_unknown(const Equations *equations, const Level *level, const double *x,
                            double *vector) {
  const Block *block = &level->block;
  const double saturated = saturation(equations);
  FOR_EACH_ROW(row, block) {
    const Index begin = row->support.begin, end = row->support.end;
    const Index start = row->start, at = row->packed;
    const Faces faces = faces_of(block, level->weight, row);
    const double *slope = equations->slope + start, *a = equations->diagonal + start;
    const double *rhs = level->rhs + start, *inverse_volume = equations->inverse_volume;
    const Interval stored = row->stored;
    for (Index i = stored.begin; i < begin; i++) vector[at + i] = rhs[i] * inverse_volume[i];
    for (Index i = end > stored.begin ? end : stored.begin; i < stored.end; i++)
      vector[at + i] = rhs[i] * inverse_volume[i];
#pragma omp simd
    for (Index i = begin; i < end; i++)
      vector[at + i] = (rhs[i] + neighbour_sum(faces, x + start, i)) * inverse_volume[i] /
                       ((1 - saturated * slope[i]) + a[i] * slope[i]);
  }
}
