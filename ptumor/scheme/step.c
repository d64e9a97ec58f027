/* The equations of a step: their coefficients, the residual and the Jacobian. */
#include "step.h"

#include <float.h>

#include "power.h"

/* weight = tau / h^2 (n_i + n_j) / 2 on every face, and 0 on a wall. */
KERNEL void freeze_faces(Step *step, Index axis, double tau_over_h2) {
  const Block *block = &step->block;
  const Index stride = block->stride[axis], nx = block->cells[0];
  for (Index row = 0; row < row_count(block); row++) {
    const Index start = row_start(block, row);
    const double *n = step->old_density + start;
    double *weight = step->weight[axis] + start;
    const Index position[3] = {0, row % block->cells[1], row / block->cells[1]};
    /* A block's first cells along the axis also set the faces below them. */
    const Index lower_faces = axis == 0 ? 1 : position[axis] == 0 ? nx : 0;
    for (Index i = -stride; i < lower_faces - stride; i++)
      weight[i] = tau_over_h2 / 2 * larger(n[i] + n[i + stride], 0);
#pragma omp simd
    for (Index i = 0; i < nx; i++) weight[i] = tau_over_h2 / 2 * larger(n[i] + n[i + stride], 0);
  }
}

/* sink = tau M = -tau n g(p), and the diagonal of A. `secant` is g without ghosts, or NULL. */
KERNEL void freeze_cells(Step *step, double tau, const double *secant, double constant_secant) {
  const Block *block = &step->block;
  const Index nx = block->cells[0];
  for (Index row = 0; row < row_count(block); row++) {
    const Index start = row_start(block, row);
    const Faces faces = faces_at(block, step->weight, start);
    const double *n = step->old_density + start, *g = secant ? secant + row * nx : block->zeros;
    double *sink = step->sink + start, *diagonal = step->diagonal + start;
#pragma omp simd
    for (Index i = 0; i < nx; i++) {
      sink[i] = -tau * n[i] * (g[i] + constant_secant);
      diagonal[i] = sink[i] + weight_sum(faces, i);
    }
  }
}

/* Take the unknown from a vector, and apply the pressure law. */
KERNEL void apply_pressure_law(Step *step, const double *vector) {
  const Block *block = &step->block;
  const Index nx = block->cells[0];
  const double gamma = step->gamma;
  for (Index row = 0; row < row_count(block); row++, vector += nx) {
    const Index begin = block->span[row].begin, end = block->span[row].end;
    const Index start = row_start(block, row);
    double *p = step->pressure + start;
    memcpy(step->unknown + start, vector, nx * sizeof *vector);
    if (is_limit(step)) {
#pragma omp simd
      for (Index i = begin; i < end; i++) p[i] = larger(vector[i] - 1, 0);
    } else {
#pragma omp simd
      for (Index i = begin; i < end; i++) p[i] = power(vector[i], gamma);
    }
  }
}

KERNEL void differentiate_pressure_law(Step *step) {
  const Block *block = &step->block;
  const double gamma = step->gamma;
  for (Index row = 0; row < row_count(block); row++) {
    const Index begin = block->span[row].begin, end = block->span[row].end;
    const Index start = row_start(block, row);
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
KERNEL void residual(const Step *step, double *result, Index is_ghosted, double sizes[3]) {
  const Block *block = &step->block;
  const Index nx = block->cells[0];
  const double cap = density_cap(step), p_H = step->homeostatic_pressure;
  /* The error in p, over that of rounding the unknown and of the power, is gain * p + offset. */
  const double gain = is_limit(step) ? 1 : step->gamma + 1, offset = saturation(step);
  double largest = 0, floor = 0, sum = 0;
  for (Index row = 0; row < row_count(block); row++) {
    const Index start = row_start(block, row);
    double *vector = result + (is_ghosted ? start : row * nx);
    const Faces faces = faces_at(block, step->weight, start);
    const double *n = step->old_density + start, *z = step->unknown + start;
    const double *p = step->pressure + start, *sink = step->sink + start;
#pragma omp simd reduction(max : largest, floor) reduction(+ : sum)
    for (Index i = 0; i < nx; i++) {
      const double u = smaller(cap, z[i]), diagonal = sink[i] + weight_sum(faces, i);
      const double r = (u - n[i]) + sink[i] * (p[i] - p_H) + outflow(faces, p, i);
      const double terms = n[i] + sink[i] * p_H + diagonal * (gain * p[i] + offset);
      vector[i] = r;
      largest = larger(largest, r == r ? fabs(r) : INFINITY);
      floor = larger(floor, 2 * DBL_EPSILON * terms);
      sum += larger(fabs(r) - 2 * DBL_EPSILON * terms, 0);
    }
  }
  sizes[0] = largest, sizes[1] = floor, sizes[2] = sum;
}

/* The entries of J = du/dz + A dp/dz that couple cells of this block, in CSR order.
 *
 * With `in_pressure` the columns are divided by dp/dz, which gives the symmetric Jacobian with
 * respect to p. Its diagonal is infinite where dp/dz = 0, and is capped. */
KERNEL void jacobian(const Step *step, double *entry, Index in_pressure) {
  const Block *block = &step->block;
  const Index nx = block->cells[0], ny = block->cells[1], nz = block->cells[2];
  const double saturated = saturation(step);
  for (Index row = 0; row < row_count(block); row++) {
    const Index start = row_start(block, row), y = row % ny, z = row / ny;
    const Faces f = faces_at(block, step->weight, start);
    const double *slope = step->slope + start, *diagonal = step->diagonal + start;
#define COUPLING(weight, column) (in_pressure ? -(weight) : -(weight) * slope[column])
    for (Index i = 0; i < nx; i++) {
      const double own = 1 + (diagonal[i] - saturated) * slope[i];
      if (z > 0) *entry++ = COUPLING(f.below[2][i], i - f.dz);
      if (y > 0) *entry++ = COUPLING(f.below[1][i], i - f.dy);
      if (i > 0) *entry++ = COUPLING(f.below[0][i], i - 1);
      *entry++ = in_pressure ? own / larger(slope[i], 1e-12 / (1 + diagonal[i])) : own;
      if (i < nx - 1) *entry++ = COUPLING(f.above[0][i], i + 1);
      if (y < ny - 1) *entry++ = COUPLING(f.above[1][i], i + f.dy);
      if (z < nz - 1) *entry++ = COUPLING(f.above[2][i], i + f.dz);
    }
#undef COUPLING
  }
}
