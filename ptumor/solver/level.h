/* One grid of the multigrid: H x = rhs, where H is a diagonal minus the face weights.
 * A cell whose diagonal is infinite (inverse = 0) holds x = 0.
 */
#pragma once

#include "../scheme/stencil.h"

typedef struct {
  Block block;
  double *weight[3];
  double *inverse; /* 1 / diagonal */
  double *share;
  double *rhs;
} Level;
