/* A rank's block of cells, and the star stencil on it, for one, two or three axes.
 *
 * A field is stored with one layer of ghost cells on each axis that exists, x fastest. A PETSc
 * vector has no ghosts. Every loop runs over rows of constant y and z, and vectorises along x.
 */
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* One build must run on login and compute nodes alike, so the loader picks the instructions. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define KERNEL __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define KERNEL
#endif
#define INLINE static inline __attribute__((always_inline))

typedef ptrdiff_t Index;

/* Loops work on this many cells of a row at once. Arrays have as many spare entries at their end. */
#define TILE 8 /* as in block.py */

/* The cells of a row, begin <= i < end, that the tumour has reached. Most loops skip the rest. */
typedef struct {
  int32_t begin, end;
} Span;

typedef struct {
  Index axes;
  Index cells[3];      /* x, y, z; 1 for an axis that is missing */
  Index stride[3];     /* 0 for an axis that is missing */
  Index first;         /* where the first cell that is not a ghost lies */
  const double *zeros; /* a row of them: the face weights of a missing axis */
  Span *span;          /* of each row */
} Block;

/* The weights of the faces below and above each cell of one row. */
typedef struct {
  const double *below[3], *above[3];
  Index dy, dz;
} Faces;

INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }

INLINE Index row_count(const Block *block) { return block->cells[1] * block->cells[2]; }

INLINE Index row_start(const Block *block, Index row) {
  return block->first + row % block->cells[1] * block->stride[1] +
         row / block->cells[1] * block->stride[2];
}

/* weight[axis][i] belongs to the face between cell i and the next one along that axis. */
INLINE Faces faces_at(const Block *block, double *const weight[3], Index start) {
  Faces faces = {.dy = block->stride[1], .dz = block->stride[2]};
  for (int axis = 0; axis < 3; axis++) {
    faces.above[axis] = axis < block->axes ? weight[axis] + start : block->zeros;
    faces.below[axis] = faces.above[axis] - block->stride[axis];
  }
  return faces;
}

/* The sum over the faces of cell i of their weights. */
INLINE double weight_sum(Faces f, Index i) {
  return (f.below[0][i] + f.above[0][i]) + (f.below[1][i] + f.above[1][i]) +
         (f.below[2][i] + f.above[2][i]);
}

/* The sum over the faces of cell i of their weights times v in the cell beyond. */
INLINE double neighbour_sum(Faces f, const double *v, Index i) {
  return (f.below[0][i] * v[i - 1] + f.above[0][i] * v[i + 1]) +
         (f.below[1][i] * v[i - f.dy] + f.above[1][i] * v[i + f.dy]) +
         (f.below[2][i] * v[i - f.dz] + f.above[2][i] * v[i + f.dz]);
}

/* The same sum of weights times (v[i] - v beyond), which does not cancel where v is level. */
INLINE double outflow(Faces f, const double *v, Index i) {
  return (f.below[0][i] * (v[i] - v[i - 1]) + f.above[0][i] * (v[i] - v[i + 1])) +
         (f.below[1][i] * (v[i] - v[i - f.dy]) + f.above[1][i] * (v[i] - v[i + f.dy])) +
         (f.below[2][i] * (v[i] - v[i - f.dz]) + f.above[2][i] * (v[i] - v[i + f.dz]));
}
