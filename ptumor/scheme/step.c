/* The equations of a step: their coefficients, the residual and the Jacobian. */
#include "step.h"

#include <float.h>

#include "power.h"

/* weight = tau / h^2 (n_i + n_j) / 2 on the faces above some cells, and 0 on a wall. */
INLINE void freeze_faces(Step *step, int axis, Index up, Index begin, Index end) {
  const double *n = step->old_density;
  const double factor = step->tau_over_h2[axis] / 2;
  double *weight = step->weight[axis];
#pragma omp simd
  for (Index i = begin; i < end; i++) weight[i] = factor * larger(n[i] + n[i + up], 0);
}

/* The weights, sink = tau M = -tau n g(p), and the diagonal of A. `secant` is a vector or NULL. */
KERNEL void freeze(Step *step, double tau, const double *secant, double constant_secant) {
  Block *block = &step->block;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->reach.begin, end = row->reach.end, start = row->start;
    freeze_faces(step, 0, 1, start + begin - 1, start + begin);
    for (int axis = 0; axis < block->axes; axis++) {
      const Index down = row->below[axis];
      /* A block's first cells along an axis also set the faces below them. */
      if (axis > 0 && row->position[axis] == 0)
        freeze_faces(step, axis, -down, start + down + begin, start + down + end);
      freeze_faces(step, axis, row->above[axis], start + begin, start + end);
    }
    const Faces faces = faces_of(block, step->weight, row);
    const double *n = step->old_density + start;
    const double *g = secant ? secant + (row->packed + begin) : block->zeros;
    double *sink = step->sink + start, *diagonal = step->diagonal + start;
#pragma omp simd
    for (Index i = begin; i < end; i++) {
      sink[i] = -tau * n[i] * (g[i - begin] + constant_secant);
      diagonal[i] = sink[i] + weight_sum(faces, i);
    }
  }
  widen_spans(block, step->diagonal);
}

/* Take the unknown from a vector, and apply the pressure law. */
KERNEL void apply_pressure_law(Step *step, const double *vector) {
  const Block *block = &step->block;
  const double gamma = step->gamma;
  unpack(block, vector, step->unknown);
  FOR_EACH_ROW(row, block) {
    const Index begin = row->span.begin, end = row->span.end, start = row->start;
    const double *u = step->unknown + start;
    double *p = step->pressure + start;
    if (is_limit(step)) {
#pragma omp simd
      for (Index i = begin; i < end; i++) p[i] = larger(u[i] - 1, 0);
    } else {
#pragma omp simd
      for (Index i = begin; i < end; i++) p[i] = power(u[i], gamma);
    }
  }
}

/* Make the new density the old one, and put the pressure in a vector. */
KERNEL void accept_step(Step *step, double *pressure) {
  const Block *block = &step->block;
  const double cap = density_cap(step), *z = step->unknown;
  double *n = step->old_density;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->reach.begin, end = row->reach.end, start = row->start;
#pragma omp simd
    for (Index i = start + begin; i < start + end; i++) n[i] = smaller(cap, z[i]);
  }
  pack(block, step->pressure, pressure);
}

KERNEL void differentiate_pressure_law(Step *step) {
  const Block *block = &step->block;
  const double gamma = step->gamma;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->span.begin, end = row->span.end, start = row->start;
    const double *u = step->unknown + start, *p = step->pressure + start;
    double *slope = step->slope + start;
    if (is_limit(step)) {
#pragma omp simd
      for (Index i = begin; i < end; i++) slope[i] = p[i] > 0 ? 1 : 0;
    } else {
#pragma omp simd
      for (Index i = begin; i < end; i++) slope[i] = gamma * p[i] / larger(u[i], DBL_MIN);
    }
  }
}

/* R into `result`. sizes[0] = max |R|, or infinity if R is not finite. sizes[1] is its round-off
 * floor: the most by which rounding the unknowns to doubles can change R. sizes[2] is the sum of
 * |R|, less each cell's round-off. */
KERNEL void residual(const Step *step, double *result, Index is_field, double sizes[3]) {
  const Block *block = &step->block;
  const double cap = density_cap(step), p_H = step->homeostatic_pressure;
  /* The error in p, over that of rounding the unknown and of the power, is gain * p + offset. */
  const double gain = is_limit(step) ? 1 : step->gamma + 1, offset = saturation(step);
  double largest = 0, floor = 0, sum = 0;
  FOR_EACH_ROW(row, block) {
    const Span cells = is_field ? row->span : row->reach;
    const Index start = row->start, at = is_field ? start : row->packed;
    const Faces faces = faces_of(block, step->weight, row);
    const double *n = step->old_density + start, *z = step->unknown + start;
    const double *p = step->pressure + start, *sink = step->sink + start;
#pragma omp simd reduction(max : largest, floor) reduction(+ : sum)
    for (Index i = cells.begin; i < cells.end; i++) {
      const double u = smaller(cap, z[i]), diagonal = sink[i] + weight_sum(faces, i);
      const double r = (u - n[i]) + sink[i] * (p[i] - p_H) + outflow(faces, p, i);
      const double terms = n[i] + sink[i] * p_H + diagonal * (gain * p[i] + offset);
      result[at + i] = r;
      largest = larger(largest, r == r ? fabs(r) : INFINITY);
      floor = larger(floor, 2 * DBL_EPSILON * terms);
      sum += larger(fabs(r) - 2 * DBL_EPSILON * terms, 0);
    }
  }
  sizes[0] = largest, sizes[1] = floor, sizes[2] = sum;
}

/* The entries of cell i's row of J: those of the bits of `present`, in the order of the columns. */
INLINE double *jacobian_row(double *entry, unsigned present, Faces f, Index i, double a, double own,
                            const double *slope, int in_pressure) {
#define COUPLING(weight, shift) (in_pressure ? -weight[i] : -weight[i] * slope[i + shift])
  if (present & 1) *entry++ = COUPLING(f.below[2], f.down[2]);
  if (present & 2) *entry++ = COUPLING(f.below[1], f.down[1]);
  if (present & 4) *entry++ = COUPLING(f.below[0], -1);
  *entry++ = in_pressure ? own / larger(slope[i], 1e-12 / (1 + a)) : own;
  if (present & 16) *entry++ = COUPLING(f.above[0], 1);
  if (present & 32) *entry++ = COUPLING(f.above[1], f.up[1]);
  if (present & 64) *entry++ = COUPLING(f.above[2], f.up[2]);
  return entry;
}

/* The entries of J = du/dz + A dp/dz that couple cells of this block, in CSR order. `stencils` is
 * a vector of which are present.
 *
 * With `in_pressure` the columns are divided by dp/dz, which gives the symmetric Jacobian with
 * respect to p. Its diagonal is infinite where dp/dz = 0, and is capped. */
void jacobian(const Step *step, const uint8_t *stencils, double *restrict entry,
              Index in_pressure) {
  enum { STAR_1D = 0x1c, STAR_2D = 0x3e, STAR_3D = 0x7f };
  const Block *block = &step->block;
  const double saturated = saturation(step);
  FOR_EACH_ROW(row, block) {
    const Faces f = faces_of(block, step->weight, row);
    const double *slope = step->slope + row->start, *a = step->diagonal + row->start;
    for (Index i = row->reach.begin; i < row->reach.end; i++) {
      const double own = 1 + (a[i] - saturated) * slope[i];
      const unsigned present = *stencils++;
      /* Naming the usual stencils lets the compiler drop their tests. */
      if (in_pressure) entry = jacobian_row(entry, present, f, i, a[i], own, slope, 1);
      else if (present == STAR_1D) entry = jacobian_row(entry, STAR_1D, f, i, a[i], own, slope, 0);
      else if (present == STAR_2D) entry = jacobian_row(entry, STAR_2D, f, i, a[i], own, slope, 0);
      else if (present == STAR_3D) entry = jacobian_row(entry, STAR_3D, f, i, a[i], own, slope, 0);
      else entry = jacobian_row(entry, present, f, i, a[i], own, slope, 0);
    }
  }
}
