/* One step of the scheme. With n the old density, the new density u and pressure p solve
 *
 *     R = u + A p - b = 0,    A = tau (-div(n_face grad .) + M),    b = n + tau M p_H.
 *
 * For finite gamma the unknown is u, and p = u^gamma. For gamma = inf it is z = u + p, from which
 * u = min(z, 1) and p = max(z - 1, 0): then p >= 0, u <= 1 and p (1 - u) = 0 hold for every z.
 */
#pragma once

#include "stencil.h"

typedef struct {
  Block block;
  double gamma, homeostatic_pressure;
  double tau_over_h2[3];
  double *old_density; /* n; hugely negative in the ghosts beyond a wall */
  double *weight[3];   /* tau n_face / h^2: minus the off-diagonal entries of A */
  double *sink;        /* tau M */
  double *diagonal;    /* the diagonal of A */
  double *unknown;
  double *pressure;
  double *slope; /* dp / d unknown */
  double *guess; /* an estimate of the new pressure */
} Step;

INLINE int is_limit(const Step *step) { return isinf(step->gamma); }

/* The density is the unknown, up to this value. */
INLINE double density_cap(const Step *step) { return is_limit(step) ? 1 : INFINITY; }

/* du / d unknown = 1 - saturation(step) * slope. */
INLINE double saturation(const Step *step) { return is_limit(step) ? 1 : 0; }
