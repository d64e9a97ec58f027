/* The equations: their coefficients, the pressure law, the residual and the Jacobian. */
#include "equations.h"

#include <float.h>

#include "power.h"

/* From vectors, of which `weights` has one for each axis. */
KERNEL void set_coefficients(Equations *equations, const double *weights, const double *m,
                             const double *b) {
  Block *block = &equations->block;
  const double scale = 1 / equations->unit;
  for (int axis = 0; axis < block->axes; axis++, weights += vector_size(block))
    FOR_EACH_ROW(row, block) {
      const Index begin = row->stored.begin, end = row->stored.end, at = row->packed;
      double *weight = equations->weight[axis] + row->start;
#pragma omp simd
      for (Index i = begin; i < end; i++) weight[i] = scale * weights[at + i];
    }
  exchange(equations->weight_ghosts);

  const double *inverse_volume = equations->inverse_volume;
  double largest = 0;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->stored.begin, end = row->stored.end;
    const Index start = row->start, at = row->packed;
    const Faces faces = faces_of(block, equations->weight, row);
    double *own_m = equations->m + start, *own_b = equations->b + start;
    double *diagonal = equations->diagonal + start;
#pragma omp simd reduction(max : largest)
    for (Index i = begin; i < end; i++) {
      own_m[i] = m[at + i], own_b[i] = b[at + i];
      diagonal[i] = m[at + i] + weight_sum(faces, i) * inverse_volume[i];
      largest = larger(largest, diagonal[i]);
    }
  }
  equations->largest_diagonal = largest;
  widen_supports(block, equations->diagonal);
  widen_supports(block, equations->b);
}

void accept_density(Equations *equations, const double *vector) {
  unpack(&equations->block, vector, equations->previous);
  exchange(equations->previous_ghosts);
}

/* Take the unknown from a vector, and apply the pressure law. */
KERNEL void apply_pressure_law(Equations *equations, const double *vector) {
  const Block *block = &equations->block;
  const double gamma = equations->gamma;
  FOR_EACH_ROW(row, block) {
    unpack_row(row, vector, equations->unknown);
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const double *u = equations->unknown + start;
    double *p = equations->pressure + start;
    if (is_limit(equations)) {
#pragma omp simd
      for (Index i = begin; i < end; i++) p[i] = larger(u[i] - 1, 0);
    } else {
#pragma omp simd
      for (Index i = begin; i < end; i++) p[i] = power(u[i], gamma);
    }
  }
  exchange(equations->pressure_ghosts);
}

KERNEL void differentiate_pressure_law(Equations *equations) {
  const Block *block = &equations->block;
  const double gamma = equations->gamma;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const double *u = equations->unknown + start, *p = equations->pressure + start;
    double *slope = equations->slope + start;
    if (is_limit(equations)) {
#pragma omp simd
      for (Index i = begin; i < end; i++) slope[i] = p[i] > 0 ? 1 : 0;
    } else {
#pragma omp simd
      for (Index i = begin; i < end; i++) slope[i] = gamma * p[i] / larger(u[i], DBL_MIN);
    }
  }
}

INLINE void residual_loop(int axes, const Equations *equations, double *result, double sizes[3]) {
  const Block *block = &equations->block;
  const double *volume = equations->volume;
  /* The error in p, over that of rounding the unknown and of the power, is gain * p + offset. */
  const double gain = is_limit(equations) ? 1 : equations->gamma + 1;
  const double offset = saturation(equations);
  double largest = 0, highest = 0, floor = 0, sum = 0;
  FOR_EACH_ROW(row, block) {
    const Index begin = row->stored.begin, end = row->stored.end, at = row->packed;
    const Terms t = terms_of(axes, equations, row);
#pragma omp simd reduction(max : largest, highest, floor) reduction(+ : sum)
    for (Index i = begin; i < end; i++) {
      const double r = residual_at(t, i), a = t.m[i] + weight_sum(t.faces, i) * t.inverse_volume[i];
      const double round_off = 2 * DBL_EPSILON * (fabs(t.b[i]) + a * (gain * t.p[i] + offset));
      result[at + i] = volume[i] * r;
      largest = larger(largest, r == r ? fabs(r) : INFINITY);
      highest = larger(highest, t.p[i]);
      floor = larger(floor, round_off);
      sum += volume[i] * larger(fabs(r) - round_off, 0);
    }
  }
  sizes[0] = highest < 1e300 ? largest : INFINITY, sizes[1] = floor, sizes[2] = sum;
}

/* F into a vector. sizes[0] = max|R|, or infinity if R or p overflows. sizes[1] is its round-off
 * floor: the most by which rounding the unknowns to doubles can change R. sizes[2] is the sum of
 * |F|, less each cell's round-off. */
KERNEL void residual(const Equations *equations, double *vector, double sizes[3]) {
  BY_AXES(&equations->block, residual_loop, equations, vector, sizes);
}

INLINE double field_residual_loop(int axes, const Equations *equations, Rows rows, double *field) {
  const double *volume = equations->volume;
  double largest = 0;
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end;
    const Terms terms = terms_of(axes, equations, row);
    double *result = field + row->start;
#pragma omp simd reduction(max : largest)
    for (Index i = begin; i < end; i++) {
      const double r = residual_at(terms, i);
      result[i] = volume[i] * r;
      largest = larger(largest, r == r ? fabs(r) : INFINITY);
    }
  }
  return largest;
}

/* F into a field, for the multigrid. `largest` is raised to max|R|. */
KERNEL void field_residual(const Equations *equations, Rows rows, double *field, double *largest) {
  const double own = BY_AXES(&equations->block, field_residual_loop, equations, rows, field);
  *largest = larger(*largest, own);
}

void guess_residual(const Equations *equations, double *field, double *largest) {
  *largest = 0;
  field_residual(equations, all_rows(&equations->block), field, largest);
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

/* The entries of J = V du/dz + A dp/dz that couple cells of this block, in CSR order. `stencils` is
 * a vector of which are present.
 *
 * With `in_pressure` the columns are divided by dp/dz, which gives the symmetric Jacobian with
 * respect to p. Its diagonal is infinite where dp/dz = 0, and is capped. */
void jacobian(const Equations *equations, const uint8_t *stencils, double *restrict entry,
              Index in_pressure) {
  enum { STAR_1D = 0x1c, STAR_2D = 0x3e, STAR_3D = 0x7f };
  const Block *block = &equations->block;
  const double saturated = saturation(equations);
  FOR_EACH_ROW(row, block) {
    const Faces f = faces_of(block, equations->weight, row);
    const double *slope = equations->slope + row->start, *a = equations->diagonal + row->start;
    for (Index i = row->stored.begin; i < row->stored.end; i++) {
      const double own = equations->volume[i] * (1 + (a[i] - saturated) * slope[i]);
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
