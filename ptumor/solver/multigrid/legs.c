/* One level's part in the two legs of a V-cycle.
 *
 * The sweeps alternate between x[1] and x[0], and SWEEPS is odd. So each leg begins by writing
 * x[1], which waits for its correction in between, and the answer ends in x[0].
 */
#include "level.h"

/* One damped Jacobi sweep from x = 0. */
INLINE void smooth_from_zero(const Level *level, Rows rows, double damping, double *result) {
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const double *inverse = level->inverse, *rhs = level->rhs;
#pragma omp simd
    for (Index i = start + begin; i < start + end; i++)
      result[i] = damping * inverse[i] * rhs[i];
  }
}

INLINE void smooth(int axes, const Level *level, Rows rows, double damping, const double *x,
                   double *result) {
  const Block *block = &level->block;
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const Faces faces = faces_along(axes, block, level->weight, row);
    const double *inverse = level->inverse + start, *rhs = level->rhs + start, *old = x + start;
    double *new = result + start;
#pragma omp simd
    for (Index i = begin; i < end; i++)
      new[i] = old[i] + damping * (inverse[i] * (rhs[i] + neighbour_sum(faces, old, i)) - old[i]);
  }
}

/* Add share * (r - H x) into a zeroed coarse right-hand side. */
INLINE void restrict_residual(int axes, const Level *level, Rows rows, const double *x,
                              double *coarse_rhs, double *spare) {
  const Index halved = level->to_coarse.halved[0];
  const Block *block = &level->block;
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const Faces faces = faces_along(axes, block, level->weight, row);
    const double *inverse = level->inverse + start, *rhs = level->rhs + start, *own = x + start;
#pragma omp simd
    for (Index i = begin; i < end; i++)
      spare[i] =
          weight_sum(faces, i) * (inverse[i] * (rhs[i] + neighbour_sum(faces, own, i)) - own[i]);
    add_row(coarse_rhs + coarse_start(level, row), spare, row->support, halved);
  }
}

INLINE void add_correction(const Level *level, Rows rows, const double *coarse_x, double *x) {
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const double *restrict coarse = coarse_x + coarse_start(level, row);
    const double *restrict share = level->share + start;
    double *restrict own = x + start;
    if (!level->to_coarse.halved[0]) {
      for (Index i = begin; i < end; i++) own[i] += share[i] * coarse[i];
      continue;
    }
#pragma omp simd
    for (Index i = begin / 2; i < end / 2; i++) {
      own[2 * i] += share[2 * i] * coarse[i];
      own[2 * i + 1] += share[2 * i + 1] * coarse[i];
    }
    if (end % 2) own[end - 1] += share[end - 1] * coarse[end / 2];
  }
}

typedef struct {
  const Level *level, *coarse;
  const double *dampings;
  double *spare;
} Leg;

KERNEL static void sweep(const Level *level, Rows rows, double damping, int from) {
  BY_AXES(&level->block, smooth, level, rows, damping, level->x[from], level->x[!from]);
}

KERNEL static void pass_down(void *context, int k, Rows rows) {
  const Leg *leg = context;
  const Level *level = leg->level;
  double *x = level->x[1];
  if (k == 0) smooth_from_zero(level, rows, leg->dampings[0], x);
  else if (k < SWEEPS) sweep(level, rows, leg->dampings[k], k % 2);
  else BY_AXES(&level->block, restrict_residual, level, rows, x, leg->coarse->rhs, leg->spare);
}

KERNEL static void pass_up(void *context, int k, Rows rows) {
  const Leg *leg = context;
  if (k == 0) add_correction(leg->level, rows, leg->coarse->x[0], leg->level->x[1]);
  else sweep(leg->level, rows, leg->dampings[SWEEPS - k], k % 2);
}

static void run_leg(Leg leg, Pass *pass) {
  const Exchange *ghosts[SWEEPS];
  for (int k = 0; k < SWEEPS; k++) ghosts[k] = leg.level->x_ghosts[1 - k % 2];
  run_in_strips(&leg.level->block, pass, &leg, SWEEPS + 1, ghosts);
}

/* Smooth from x = 0, and make the residual the coarse level's right-hand side. */
void descend(const Level *level, const Level *coarse, const double *dampings, double *spare) {
  memset(coarse->rhs, 0, coarse->field_size * sizeof(double));
  run_leg((Leg){level, coarse, dampings, spare}, pass_down);
}

/* Add the coarse level's answer, and smooth in the reverse order. */
void ascend(const Level *level, const Level *coarse, const double *dampings) {
  run_leg((Leg){level, coarse, dampings, NULL}, pass_up);
}

/* After a cycle, a plain Jacobi sweep from x[0] to x[1]. */
void polish(const Level *level) {
  exchange(level->x_ghosts[0]);
  sweep(level, all_rows(&level->block), 1, 0);
}
