/* Sums and extremes over a block, from which come the diagnostics and the checks of a step. */
#include "step.h"

/* The order of these is that of `Totals` in totals.py. */
enum { MASS, WORK, GROWTH, DISSIPATION, OVERSHOOT, REACHED, SUM_COUNT };
enum { DENSITY, MINUS_DENSITY, PRESSURE, RESIDUAL, HELD_COURANT, FRONT_COURANT, LAYERS };

/* The largest density in the lowest (side 0) or highest (side 1) layer of cells along an axis. */
static double largest_in_layer(const Step *step, int axis, int side) {
  Block layer = step->block;
  layer.first += side * (layer.cells[axis] - 1) * layer.stride[axis];
  layer.cells[axis] = 1;
  double largest = 0;
  for (Index row = 0; row < row_count(&layer); row++) {
    const double *unknown = step->unknown + row_start(&layer, row);
    for (Index i = 0; i < layer.cells[0]; i++) largest = larger(largest, unknown[i]);
  }
  return smaller(largest, density_cap(step));
}

/* `scale` is the largest old density. The sums are over cells, without the cell's volume. */
KERNEL void add_up(const Step *step, double scale, const double tau_over_h2[3], double *sums,
                   double *maxima) {
  const Block *block = &step->block;
  const Index nx = block->cells[0];
  const double cap = density_cap(step), p_H = step->homeostatic_pressure;
  double density = 0, minus_density = -INFINITY, pressure = 0, residual = 0, held = 0, front = 0;
  memset(sums, 0, SUM_COUNT * sizeof *sums);

  for (Index row = 0; row < row_count(block); row++) {
    const Index start = row_start(block, row);
    const Faces faces = faces_at(block, step->weight, start);
    const double *n = step->old_density + start, *z = step->unknown + start;
    const double *p = step->pressure + start, *sink = step->sink + start;
    /* Summing each row by itself keeps the rounding error of the mass small. */
    double mass = 0, work = 0, growth = 0, dissipation = 0, overshoot = 0, reached = 0;
#pragma omp simd reduction(+ : mass, work, growth, dissipation, overshoot, reached) \
    reduction(max : density, minus_density, pressure, residual)
    for (Index i = 0; i < nx; i++) {
      const double u = smaller(cap, z[i]), born = sink[i] * (p_H - p[i]);
      mass += u;
      work += u * p[i];
      growth += born;
      dissipation += born * (p_H - p[i]);
      overshoot += larger(-born, 0);
      reached += u + n[i] > 0 ? 1 : 0;
      density = larger(density, u);
      minus_density = larger(minus_density, -u);
      pressure = larger(pressure, p[i]);
      residual = larger(residual, fabs((u - n[i]) - born + outflow(faces, p, i)));
    }
    for (int axis = 0; axis < block->axes; axis++) {
      const Index next = block->stride[axis];
      const double *weight = faces.above[axis], courant = tau_over_h2[axis];
#pragma omp simd reduction(+ : dissipation) reduction(max : held, front)
      for (Index i = 0; i < nx; i++) {
        const double jump = fabs(p[i + next] - p[i]), mobility = (n[i] + n[i + next]) / 2;
        const double behind = larger(n[i], n[i + next]), ahead = smaller(n[i], n[i + next]);
        dissipation += weight[i] * jump * jump;
        held = larger(held, (mobility >= 0) & (mobility < scale / 100) ? courant * jump : 0);
        front = larger(front, (ahead < scale / 2) & (behind > 0) ? weight[i] * jump / behind : 0);
      }
    }
    sums[MASS] += mass, sums[WORK] += work, sums[GROWTH] += growth;
    sums[DISSIPATION] += dissipation, sums[OVERSHOOT] += overshoot, sums[REACHED] += reached;
  }
  maxima[DENSITY] = density, maxima[MINUS_DENSITY] = minus_density, maxima[PRESSURE] = pressure;
  maxima[RESIDUAL] = residual, maxima[HELD_COURANT] = held, maxima[FRONT_COURANT] = front;
  for (int side = 0; side < 2 * block->axes; side++)
    maxima[LAYERS + side] = largest_in_layer(step, side / 2, side % 2);
}
