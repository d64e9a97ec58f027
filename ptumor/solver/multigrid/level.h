/* One grid of the multigrid: H x = rhs, where H is a diagonal minus the face weights.
 * A cell whose diagonal is infinite (inverse = 0) holds x = 0.
 */
#pragma once

#include "../window/strips.h"
#include "../equations/equations.h"

#define SWEEPS 3 /* as in hierarchy.py */

/* How a level maps to the next one. */
typedef struct {
  const Index *start;     /* of the coarse row that holds each fine one */
  Index halved[3];        /* 1 for an axis along which cells are joined */
  const double *scale[3]; /* fine over coarse distance across the face above each coarse cell */
} Transfer;

typedef struct {
  Block block;
  Index field_size;
  double *weight[3];
  double *inverse; /* 1 / diagonal. On a coarse level the weights follow it in memory */
  double *share;
  double *rhs;
  double *x[2]; /* the solution, and the field that the sweeps alternate with */
  const Exchange *x_ghosts[2], *share_ghosts, *weight_ghosts;
  Transfer to_coarse;
} Level;

INLINE Index coarse_start(const Level *fine, const Row *row) {
  return fine->to_coarse.start[row - fine->block.rows];
}

/* Add the support of a fine row into a coarse row. A support begins at an even cell. */
INLINE void add_row(double *restrict coarse, const double *restrict fine, Interval support,
                    Index halved) {
  const Index begin = support.begin, end = support.end;
  if (!halved) {
    for (Index i = begin; i < end; i++) coarse[i] += fine[i];
    return;
  }
  for (Index i = begin / 2; i < end / 2; i++) coarse[i] += fine[2 * i] + fine[2 * i + 1];
  if (end % 2) coarse[end / 2] += fine[end - 1];
}

/* In level.c. `spare` has room for a row. */
void finest_level(const Equations *equations, Level *level);
void coarsen(const Level *fine, Level *coarse, double *spare);
void finish_level(Level *level);
void recover_unknown(const Equations *equations, const Level *level, const double *x,
                     double *vector);

/* In legs.c. */
void descend(const Level *level, const Level *coarse, const double *dampings, double *spare);
void ascend(const Level *level, const Level *coarse, const double *dampings);

/* In direct.c. */
void factor_banded(const Level *level, Index bandwidth, double *factors);
void solve_banded(const Level *level, Index bandwidth, const double *factors, double *work,
                  double *x);
