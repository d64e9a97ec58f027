/* Solving each cell's own equation, given the pressure around it.
 *
 * Over the cell's volume, row i reads u + a p(u) = w, where a is the diagonal of A and the load w
 * is b plus what flows in from the neighbours.
 * All of the nonlinearity is in that one scalar equation.
 */
#include "../equations/power.h"
#include "../equations/equations.h"

#define OVER_RELAXATION 0.4
#define UNCONVERGED 3e-5 /* a residual, relative to the largest density */

typedef struct {
  double unknown, pressure;
} Cell;

/* The relative change in u that one Newton step asks for. */
INLINE double newton_change(Cell cell, double a, double w, double gamma, double *stiff_share) {
  const double stiffness = a * gamma * cell.pressure;
  const double inverse = 1 / larger(cell.unknown + stiffness, 1e-300);
  *stiff_share = stiffness * inverse;
  return (w - cell.unknown - a * cell.pressure) * inverse;
}

/* While gamma * |change| is under this, the series in `nudge` are good enough for an iterate. */
#define SMALL_CHANGE 0.03

/* Apply a small change, corrected to second order, with the binomial series for the pressure. */
INLINE Cell nudge(Cell cell, double change, double stiff_share, double gamma) {
  const double d = change - stiff_share * (gamma - 1) / 2 * change * change;
  double series = 0;
#pragma GCC unroll 5
  for (int order = 5; order > 0; order--)
    series = (1 + series) * ((gamma - order + 1) * (1.0 / order) * d);
  return (Cell){cell.unknown + cell.unknown * d, cell.pressure + cell.pressure * series};
}

/* From no estimate at all. u and a p are each at most w, and Newton's method falls to the root
 * of a convex function from above. */
INLINE Cell solve_afresh(double a, double w, double gamma) {
  Cell cell = {w, power(w, gamma)};
  if (a * cell.pressure > w) cell = (Cell){power(w / a, 1 / gamma), w / a};
  for (int iteration = 0;; iteration++) {
    double stiff_share, change = newton_change(cell, a, w, gamma, &stiff_share);
    if (!(gamma * fabs(change) > SMALL_CHANGE) || iteration == 60)
      return nudge(cell, change, stiff_share, gamma);
    cell.unknown += cell.unknown * change;
    cell.pressure = power(cell.unknown, gamma);
  }
}

INLINE Cell solve_limit(double a, double w) {
  const double pressure = w > 1 ? (w - 1) / a : 0;
  return (Cell){smaller(larger(w, 0), 1) + pressure, pressure};
}

/* guess = the pressure that Newton's linear model predicts after subtracting `direction`. */
KERNEL static void linearise(Equations *equations, Rows rows, const double *direction,
                             Index in_pressure) {
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end;
    const Index start = row->start, at = row->packed;
    const double *p = equations->pressure + start, *slope = equations->slope + start;
    double *guess = equations->guess + start;
#pragma omp simd
    for (Index i = begin; i < end; i++)
      guess[i] = larger(p[i] - (in_pressure ? 1 : slope[i]) * direction[at + i], 0);
  }
}

/* The same for a change in pressure, which is a field. */
KERNEL static void lower_guess(Equations *equations, Rows rows, const double *change) {
  const double *p = equations->pressure;
  double *guess = equations->guess;
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
#pragma omp simd
    for (Index i = start + begin; i < start + end; i++) guess[i] = larger(p[i] - change[i], 0);
  }
}

/* Put the unknown in the vector `target`, and make `direction` the one to subtract from `origin`
 * to get there. */
KERNEL static void aim(const Equations *equations, Rows rows, const double *origin, double *target,
                       double *direction) {
  FOR_ROWS(row, rows) {
    const Index begin = row->stored.begin, end = row->stored.end, at = row->packed;
    const double *unknown = equations->unknown + row->start;
#pragma omp simd
    for (Index i = begin; i < end; i++) {
      target[at + i] = unknown[i];
      direction[at + i] = origin[at + i] - unknown[i];
    }
  }
}

/* One Jacobi sweep: solve every cell with `guess` in its neighbours, starting from its unknown
 * and pressure. A load under `pressureless` is all density. `loads` is a spare row. */
INLINE void jacobi_sweep(int axes, Equations *equations, Rows rows, double pressureless,
                         double *loads) {
  const Block *block = &equations->block;
  const double gamma = equations->gamma, *inverse_volume = equations->inverse_volume;
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const Faces faces = faces_along(axes, block, equations->weight, row);
    const double *b = equations->b + start;
    const double *a = equations->diagonal + start, *guess = equations->guess + start;
    double *u = equations->unknown + start, *p = equations->pressure + start;
#pragma omp simd
    for (Index i = begin; i < end; i++)
      loads[i] = b[i] + neighbour_sum(faces, guess, i) * inverse_volume[i];
    if (is_limit(equations)) {
#pragma omp simd
      for (Index i = begin; i < end; i++) {
        const Cell cell = solve_limit(a[i], loads[i]);
        u[i] = cell.unknown, p[i] = cell.pressure;
      }
      continue;
    }
    double hard = 0;
#pragma omp simd reduction(max : hard)
    for (Index i = begin; i < end; i++) {
      const double w = loads[i];
      double stiff_share, change = newton_change((Cell){u[i], p[i]}, a[i], w, gamma, &stiff_share);
      const Cell cell = nudge((Cell){u[i], p[i]}, change, stiff_share, gamma);
      u[i] = w < pressureless ? larger(w, 0) : cell.unknown;
      p[i] = w < pressureless ? 0 : cell.pressure;
      loads[i] = (w < pressureless) | (gamma * fabs(change) < SMALL_CHANGE) ? 0 : w;
      hard = larger(hard, loads[i]);
    }
    for (Index i = begin; hard > 0 && i < end; i++) {
      if (loads[i] == 0) continue;
      const Cell cell = solve_afresh(a[i], loads[i], gamma);
      u[i] = cell.unknown, p[i] = cell.pressure;
    }
  }
}

/* A run of up to TILE cells along x, which is relaxed as one vector. */
typedef struct {
  int32_t row, begin;
} Tile;

/* The tiles in which `jacobi_sweep` moved enough pressure to leave a residual above `threshold`. */
INLINE Index find_unconverged(int axes, const Equations *equations, Rows rows, double threshold,
                              double *spare, Tile *tiles) {
  const Block *block = &equations->block;
  const double *inverse_volume = equations->inverse_volume;
  Index found = 0;
  FOR_ROWS(row, rows) {
    const Index begin = row->support.begin, end = row->support.end, start = row->start;
    const Faces f = faces_along(axes, block, equations->weight, row);
    const double *p = equations->pressure + start, *guess = equations->guess + start;
#define MOVED(j) fabs(p[j] - guess[j])
#pragma omp simd
    for (Index i = begin; i < end; i++)
      spare[i] = (ACROSS_FACES(f, i, MOVED) + weight_sum(f, i) * MOVED(i)) * inverse_volume[i];
    for (Index i = begin; i < end; i++) {
      if (!(spare[i] > threshold)) continue;
      tiles[found++] = (Tile){row - block->rows, i};
      i += TILE - 1;
    }
  }
  return found;
}

/* Solve the tiles' cells of one colour, and over-relax where diffusion dominates. */
INLINE void relax(int axes, Equations *equations, double pressureless, const Tile *tiles,
                  Index count, Index colour) {
  const double over = OVER_RELAXATION;
  const double gamma = equations->gamma, *inverse_volume = equations->inverse_volume;
  for (const Tile *tile = tiles; tile < tiles + count; tile++) {
    const Row *row = equations->block.rows + tile->row;
    const Index begin = tile->begin, start = row->start + begin, left = row->support.end - begin;
    const Index length = left < TILE ? left : TILE;
    const Index skipped = (colour + begin + row->position[1] + row->position[2]) & 1;
    const Faces faces = faces_along(axes, &equations->block, equations->weight, row);
    const double *b = equations->b + start;
    const double *a = equations->diagonal + start;
    double *u = equations->unknown + start, *p = equations->pressure + start;
    double loads[TILE], new_u[TILE], new_p[TILE], hard = 0;
#pragma omp simd
    for (Index i = 0; i < TILE; i++)
      loads[i] = b[i] + neighbour_sum(faces, p - begin, begin + i) * inverse_volume[begin + i];
    if (is_limit(equations)) {
#pragma omp simd
      for (Index i = 0; i < TILE; i++) {
        const double excess = loads[i] - 1 - a[i] * p[i];
        const double push = fabs(excess) < a[i] * p[i] / 2 ? over * excess : 0;
        const Cell cell = solve_limit(a[i], loads[i] + push);
        new_u[i] = cell.unknown, new_p[i] = cell.pressure;
      }
    } else {
#pragma omp simd reduction(max : hard)
      for (Index i = 0; i < TILE; i++) {
        const double w = loads[i];
        double share, change = newton_change((Cell){u[i], p[i]}, a[i], w, gamma, &share);
        change += over * (share * share) * (share * share) * change;
        const Cell cell = nudge((Cell){u[i], p[i]}, change, share, gamma);
        new_u[i] = w < pressureless ? larger(w, 0) : cell.unknown;
        new_p[i] = w < pressureless ? 0 : cell.pressure;
        loads[i] = (w < pressureless) | (gamma * fabs(change) < SMALL_CHANGE) ? 0 : w;
        hard = larger(hard, loads[i]);
      }
    }
#pragma omp simd
    for (Index i = 0; i < TILE; i++) {
      const int is_due = (i < length) & ((i & 1) == skipped);
      u[i] = is_due ? new_u[i] : u[i], p[i] = is_due ? new_p[i] : p[i];
    }
    for (Index i = skipped; hard > 0 && i < length; i += 2) {
      if (loads[i] == 0) continue;
      const Cell cell = solve_afresh(a[i], loads[i], gamma);
      u[i] = cell.unknown, p[i] = cell.pressure;
    }
  }
}

typedef struct {
  Equations *equations;
  const Exchange *guess_ghosts;
  Index parity; /* of the block's first cell in the grid */
  double *spare;
  Tile *tiles;
  double pressureless; /* a density whose pressure moves nothing that a double can hold */
} Relaxation;

KERNEL static void solve_cells(const Relaxation *relaxation, Rows rows) {
  Equations *equations = relaxation->equations;
  BY_AXES(&equations->block, jacobi_sweep, equations, rows, relaxation->pressureless,
          relaxation->spare);
}

/* Pass 0 guesses the pressure, pass 1 solves the cells against it, and pass 2 uses the answer. */
static void run_sweep(const Relaxation *relaxation, Pass *pass, void *task) {
  const Exchange *ghosts[] = {relaxation->guess_ghosts, relaxation->equations->pressure_ghosts};
  run_in_strips(&relaxation->equations->block, pass, task, 3, ghosts);
}

typedef struct {
  const Relaxation *relaxation;
  double threshold; /* for `find_unconverged`, or 0 if no tiles are wanted */
  Index tiles;      /* found so far */
} FirstSweep;

/* The guess is given, so pass 0 has nothing to do. */
KERNEL static void first_sweep(void *context, int k, Rows rows) {
  FirstSweep *task = context;
  const Relaxation *own = task->relaxation;
  if (k == 1) solve_cells(own, rows);
  if (k == 2 && task->threshold)
    task->tiles += BY_AXES(&own->equations->block, find_unconverged, own->equations, rows,
                           task->threshold, own->spare, own->tiles + task->tiles);
}

/* Solve every cell against the guess, and then make red-black sweeps where that is not enough. */
KERNEL void relax_guess(Relaxation *relaxation, double max_density, Index sweeps) {
  Equations *equations = relaxation->equations;
  const double negligible = 1e-18 * smaller(max_density, 1) / (1 + equations->largest_diagonal);
  relaxation->pressureless = is_limit(equations) ? 0 : pow(negligible, 1 / equations->gamma);
  FirstSweep task = {relaxation, sweeps ? UNCONVERGED * max_density : 0, 0};
  run_sweep(relaxation, first_sweep, &task);
  for (Index half = 0; half < 2 * sweeps; half++) {
    BY_AXES(&equations->block, relax, equations, relaxation->pressureless, relaxation->tiles,
            task.tiles, relaxation->parity + half);
    exchange(equations->pressure_ghosts);
  }
}

typedef struct {
  const Relaxation *relaxation;
  const double *change;
  double *residual;
  double *largest;
} Lowering;

static void lower(void *context, int k, Rows rows) {
  const Lowering *task = context;
  Equations *equations = task->relaxation->equations;
  if (k == 0) lower_guess(equations, rows, task->change);
  if (k == 1) solve_cells(task->relaxation, rows);
  if (k == 2) field_residual(equations, rows, task->residual, task->largest);
}

void lower_pressure(const Relaxation *relaxation, const double *change, double *residual,
                    double *largest) {
  *largest = 0;
  run_sweep(relaxation, lower, &(Lowering){relaxation, change, residual, largest});
}

typedef struct {
  const Relaxation *relaxation;
  const double *origin;
  double *direction, *target;
  Index in_pressure;
} Correction;

static void correct(void *context, int k, Rows rows) {
  const Correction *task = context;
  Equations *equations = task->relaxation->equations;
  if (k == 0) {
    linearise(equations, rows, task->direction, task->in_pressure);
  } else {
    solve_cells(task->relaxation, rows);
    aim(equations, rows, task->origin, task->target, task->direction);
  }
}

void correct_direction(const Relaxation *relaxation, const double *origin, double *direction,
                       double *target, Index in_pressure) {
  Correction task = {relaxation, origin, direction, target, in_pressure};
  run_in_strips(&relaxation->equations->block, correct, &task, 2, &relaxation->guess_ghosts);
  direction[0] += 1e-150; /* at a steady state no digit moves, which PETSc takes for failure */
}
