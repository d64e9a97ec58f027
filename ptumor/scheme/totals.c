/* Sums and extremes over a block, from which come the diagnostics and the checks of a step. */
#include "step.h"

/* The order of these is that of `Totals` in totals.py. */
enum { MASS, WORK, GROWTH, DISSIPATION, OVERSHOOT, REACHED, SUM_COUNT };
enum { DENSITY, MINUS_DENSITY, PRESSURE, RESIDUAL, HELD_COURANT, FRONT_COURANT, AT_WALLS, AT_RIM };

typedef struct {
  const Span *core;  /* of each row, the cells that are not on the rim */
  Index wall[3][2]; /* whether the block's lowest and highest layer along an axis touch one */
} Borders;

INLINE double largest_of(const double *values, Index begin, Index end) {
  double largest = 0;
  for (Index i = begin; i < end; i++) largest = larger(largest, values[i]);
  return largest;
}

/* The largest density beside a wall, and on the rim. Outside the spans there is none. */
static void watch_borders(const Step *step, const Borders *borders, double *maxima) {
  const Block *block = &step->block;
  double walls = 0, rim = 0;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->span.begin, end = row->span.end;
    if (begin == end) continue;
    const double *z = step->unknown + row->start;
    const Span core = borders->core[row - block->rows];
    rim = larger(rim, largest_of(z, begin, core.begin < end ? core.begin : end));
    rim = larger(rim, largest_of(z, core.end > begin ? core.end : begin, end));
    for (int axis = 0; axis < block->axes; axis++)
      for (int side = 0; side < 2; side++) {
        const Index layer = side * (block->cells[axis] - 1);
        if (!borders->wall[axis][side]) continue;
        if (axis == 0) walls = larger(walls, begin <= layer && layer < end ? z[layer] : 0);
        else if (row->position[axis] == layer) walls = larger(walls, largest_of(z, begin, end));
      }
  }
  maxima[AT_WALLS] = smaller(walls, density_cap(step)), maxima[AT_RIM] = rim;
}

/* `scale` is the largest old density. The sums, which lack the cell's volume, are followed by the
 * maxima. */
KERNEL void add_up(const Step *step, double scale, const Borders *borders, double *sums) {
  const Block *block = &step->block;
  double *maxima = sums + SUM_COUNT;
  const double cap = density_cap(step), p_H = step->homeostatic_pressure;
  double density = 0, minus_density = -INFINITY, pressure = 0, residual = 0, held = 0, front = 0;
  memset(sums, 0, SUM_COUNT * sizeof *sums);

  FOR_EACH_ROW(row, block) {
    const Index begin = row->reach.begin, end = row->reach.end, start = row->start;
    const Faces faces = faces_of(block, step->weight, row);
    const double *n = step->old_density + start, *z = step->unknown + start;
    const double *p = step->pressure + start, *sink = step->sink + start;
    /* Summing each row by itself keeps the rounding error of the mass small. */
    double mass = 0, work = 0, growth = 0, dissipation = 0, overshoot = 0, reached = 0;
#pragma omp simd reduction(+ : mass, work, growth, dissipation, overshoot, reached) \
    reduction(max : density, minus_density, pressure, residual)
    for (Index i = begin; i < end; i++) {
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
      const Index next = row->above[axis];
      const double *weight = faces.above[axis], courant = step->tau_over_h2[axis];
#pragma omp simd reduction(+ : dissipation) reduction(max : held, front)
      for (Index i = begin; i < end; i++) {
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
  watch_borders(step, borders, maxima);
}
