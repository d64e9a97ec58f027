/* Sums and extremes of a solution, from which come the diagnostics and the checks of a step. */
#include "equations.h"

/* The order of these is that of `Totals` in totals.py. */
enum { MASS, WORK, DISSIPATION, OCCUPIED, SUM_B, SUM_M, SUM_MP, SUM_MPP, SUM_COUNT };
enum { DENSITY, MINUS_DENSITY, PRESSURE, RESIDUAL, HELD, FRONT, AT_WALLS, IN_MARGIN };

typedef struct {
  const Interval *interior; /* of each row, the stored cells that are not in the margin */
  Index wall[3][2]; /* whether the block's lowest and highest layer along an axis touch a wall */
} Borders;

INLINE double largest_of(const double *values, Index begin, Index end) {
  double largest = 0;
  for (Index i = begin; i < end; i++) largest = larger(largest, values[i]);
  return largest;
}

/* The largest density beside a wall, and in the margin. Outside the supports there is none. */
static void watch_borders(const Equations *equations, const Borders *borders, double *maxima) {
  const Block *block = &equations->block;
  double walls = 0, margin = 0;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->support.begin, end = row->support.end;
    if (begin == end) continue;
    const double *z = equations->unknown + row->start;
    const Interval interior = borders->interior[row - block->rows];
    margin = larger(margin, largest_of(z, begin, interior.begin < end ? interior.begin : end));
    margin = larger(margin, largest_of(z, interior.end > begin ? interior.end : begin, end));
    for (int axis = 0; axis < block->axes; axis++)
      for (int side = 0; side < 2; side++) {
        const Index layer = side * (block->cells[axis] - 1);
        if (!borders->wall[axis][side]) continue;
        if (axis == 0) walls = larger(walls, begin <= layer && layer < end ? z[layer] : 0);
        else if (row->position[axis] == layer) walls = larger(walls, largest_of(z, begin, end));
      }
  }
  maxima[AT_WALLS] = smaller(walls, density_cap(equations)), maxima[IN_MARGIN] = margin;
}

/* Over the faces: the dissipation, and two Courant numbers of the front. `conductances` has a
 * vector for each axis; times `scale` they are the weights for a density of 1. */
KERNEL static void add_up_faces(const Equations *equations, const double *conductances,
                                double scale, double densest, double *sums, double *maxima) {
  const Block *block = &equations->block;
  const double *inverse_volume = equations->inverse_volume;
  const Index size = vector_size(block);
  double held = 0, front = 0;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->stored.begin, end = row->stored.end;
    const double *n = equations->previous + row->start, *p = equations->pressure + row->start;
    double dissipation = 0;
    for (int axis = 0; axis < block->axes; axis++) {
      const Index next = row->above[axis], at = axis * size + row->packed;
      const double *weight = equations->weight[axis] + row->start;
#pragma omp simd reduction(+ : dissipation) reduction(max : held, front)
      for (Index i = begin; i < end; i++) {
        const double jump = fabs(p[i + next] - p[i]), push = jump * inverse_volume[i];
        const double behind = larger(n[i], n[i + next]), ahead = smaller(n[i], n[i + next]);
        dissipation += weight[i] * jump * jump;
        const double unhindered = scale * conductances[at + i], passed = weight[i] * push;
        held = larger(held, weight[i] < unhindered * (densest / 100) ? unhindered * push : 0);
        const double crossed = smaller(passed / behind, unhindered * push);
        front = larger(front, (ahead < densest / 2) & (behind > 0) ? crossed : 0);
      }
    }
    sums[DISSIPATION] += dissipation;
  }
  maxima[HELD] = held, maxima[FRONT] = front;
}

/* Put the solution in two vectors, and its totals in `sums`, which the maxima follow. */
KERNEL void add_up(const Equations *equations, const double *conductances, double tau,
                   double densest, const Borders *borders, double *densities, double *pressures,
                   double *sums) {
  const Block *block = &equations->block;
  double *maxima = sums + SUM_COUNT;
  const double *volume = equations->volume;
  double density = 0, minus_density = -INFINITY, pressure = 0, residual = 0;
  memset(sums, 0, (SUM_COUNT + IN_MARGIN + 1) * sizeof *sums);

  FOR_EACH_ROW(row, block) {
    const Index begin = row->stored.begin, end = row->stored.end, at = row->packed;
    const Terms terms = terms_of(3, equations, row);
    const double *p = terms.p, *m = terms.m, *b = terms.b;
    /* Summing each row by itself keeps the rounding error of the mass small. */
    double mass = 0, work = 0, occupied = 0, sum_b = 0, sum_m = 0, sum_mp = 0, sum_mpp = 0;
#pragma omp simd reduction(+ : mass, work, occupied, sum_b, sum_m, sum_mp, sum_mpp) \
    reduction(max : density, minus_density, pressure, residual)
    for (Index i = begin; i < end; i++) {
      const double u = density_at(terms, i), v = volume[i];
      densities[at + i] = u, pressures[at + i] = p[i];
      mass += v * u;
      work += v * u * p[i];
      occupied += u + fabs(b[i]) > 0 ? v : 0;
      sum_b += v * b[i], sum_m += v * m[i];
      sum_mp += v * m[i] * p[i], sum_mpp += v * m[i] * p[i] * p[i];
      density = larger(density, u);
      minus_density = larger(minus_density, -u);
      pressure = larger(pressure, p[i]);
      residual = larger(residual, fabs(residual_at(terms, i)));
    }
    sums[MASS] += mass, sums[WORK] += work, sums[OCCUPIED] += occupied;
    sums[SUM_B] += sum_b, sums[SUM_M] += sum_m, sums[SUM_MP] += sum_mp, sums[SUM_MPP] += sum_mpp;
  }
  maxima[DENSITY] = density, maxima[MINUS_DENSITY] = minus_density, maxima[PRESSURE] = pressure;
  maxima[RESIDUAL] = residual;
  if (conductances)
    add_up_faces(equations, conductances, tau / equations->unit, densest, sums, maxima);
  watch_borders(equations, borders, maxima);
  for (int sum = 0; sum < SUM_COUNT; sum++) sums[sum] *= equations->unit;
}
