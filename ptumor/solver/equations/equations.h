/* The equations that the core solves, for the density u >= 0 and its pressure p:
 *
 *     F = V u + A p - V b = 0,    A = (the face weights, as a Laplacian) + V m.
 *
 * For finite gamma the unknown is u, and p = u^gamma. For gamma = inf it is z = u + p, from which
 * u = min(z, 1) and p = max(z - 1, 0): then p >= 0, u <= 1 and p (1 - u) = 0 hold for every z.
 * Tolerances apply to R = F / V, which is a density.
 */
#pragma once

#include "../window/strips.h"

typedef struct {
  Block block;
  double gamma;
  double unit;                           /* of volumes and weights */
  const double *volume, *inverse_volume; /* of the cells along a row; all rows are alike */
  double *weight[3];                     /* minus the off-diagonal entries of A */
  double *m, *b;
  double *diagonal; /* that of A, over V */
  double *unknown;
  double *pressure;
  double *slope;    /* dp / d unknown */
  double *guess;    /* an estimate of the pressure */
  double *previous; /* the density that was last accepted */
  const Exchange *weight_ghosts, *pressure_ghosts, *previous_ghosts;
  double largest_diagonal;
} Equations;

/* In equations.c. */
void field_residual(const Equations *equations, Rows rows, double *field, double *largest);

INLINE int is_limit(const Equations *equations) { return isinf(equations->gamma); }

/* The density is the unknown, up to this value. */
INLINE double density_cap(const Equations *equations) { return is_limit(equations) ? 1 : INFINITY; }

/* du / d unknown = 1 - saturation(equations) * slope. */
INLINE double saturation(const Equations *equations) { return is_limit(equations) ? 1 : 0; }

/* What the equations of one row's cells hold. */
typedef struct {
  Faces faces;
  const double *unknown, *p, *m, *b, *inverse_volume;
  double cap;
} Terms;

INLINE Terms terms_of(int axes, const Equations *equations, const Row *row) {
  const Index start = row->start;
  return (Terms){.faces = faces_along(axes, &equations->block, equations->weight, row),
                 .unknown = equations->unknown + start,
                 .p = equations->pressure + start,
                 .m = equations->m + start,
                 .b = equations->b + start,
                 .inverse_volume = equations->inverse_volume,
                 .cap = density_cap(equations)};
}

INLINE double density_at(Terms t, Index i) { return smaller(t.cap, t.unknown[i]); }

/* R. A cell that the bound holds at u = 0 is solved, although its equation asks for less. */
INLINE double residual_at(Terms t, Index i) {
  const double u = density_at(t, i), flow = outflow(t.faces, t.p, i) * t.inverse_volume[i];
  return smaller(u > 0 ? INFINITY : 0, (u - t.b[i]) + t.m[i] * t.p[i] + flow);
}
