/* A rank's block of cells, and the star stencil on it, for one, two or three axes.
 *
 * A block is a list of rows of constant y and z, of each of which one interval is stored. A vector
 * holds those intervals end to end. A field also holds the cells beside them, ghosts among them.
 * Every loop runs over the rows, and vectorises along x. block.py lays it all out.
 */
#pragma once

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* One build must run on login and compute nodes alike, so the loader picks the instructions. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#if __GNUC__ >= 12
#define AVX2 "arch=x86-64-v3" /* with fused multiply-adds, which older compilers cannot add to it */
#else
#define AVX2 "avx2"
#endif
#define KERNEL __attribute__((target_clones("avx512f", AVX2, "default")))
#else
#define KERNEL
#endif
#define INLINE static inline __attribute__((always_inline))

typedef ptrdiff_t Index;

/* Loops work on this many cells of a row at once. A field ends in as many spare entries. */
#define TILE 8 /* as in block.py */

/* The cells begin <= i < end of a row. */
typedef struct {
  int32_t begin, end;
} Interval;

typedef struct {
  Index start, packed;        /* cell i is entry start + i of a field, packed + i of a vector */
  Interval stored;            /* every loop skips the other cells */
  Interval support;           /* the stored cells that take part. Most loops skip the rest */
  int32_t below[3], above[3]; /* from a cell to its neighbours in a field; 0 on a missing axis */
  int32_t position[3];        /* 0, y, z */
} Row;

typedef struct {
  Index axes;
  Index cells[3]; /* x, y, z; 1 for an axis that is missing */
  Index row_count;
  Row *rows;           /* those that have stored cells */
  const double *zeros; /* a row of them: the face weights of a missing axis */
  Index edge_rows;     /* those with a ghost for a neighbour are among so many at either end */
} Block;

#define FOR_EACH_ROW(row, block) \
  for (Row *row = (block)->rows; row < (block)->rows + (block)->row_count; row++)

/* The weights of the faces below and above each cell of one row, and the way across them. */
typedef struct {
  const double *below[3], *above[3];
  Index down[3], up[3];
  int axes;
} Faces;

INLINE double larger(double a, double b) { return a > b ? a : b; }
INLINE double smaller(double a, double b) { return a < b ? a : b; }

INLINE Index vector_size(const Block *block) {
  const Row *last = block->rows + block->row_count - 1;
  return last->packed + last->stored.end;
}

INLINE void unpack_row(const Row *row, const double *vector, double *field) {
  const Index begin = row->stored.begin, end = row->stored.end;
  memcpy(field + row->start + begin, vector + (row->packed + begin), (end - begin) * sizeof *field);
}

/* In block.c. */
void widen_supports(Block *block, const double *field);
void pack(const Block *block, const double *field, double *vector);
void unpack(const Block *block, const double *vector, double *field);

/* Calls an INLINE loop with the number of axes before its other arguments. That is then a constant,
 * so the compiler leaves out the faces of the missing ones. It is for the loops that run most. */
#define BY_AXES(block, loop, ...)              \
  ((block)->axes == 1   ? loop(1, __VA_ARGS__) \
   : (block)->axes == 2 ? loop(2, __VA_ARGS__) \
                        : loop(3, __VA_ARGS__))

/* weight[axis][i] belongs to the face between cell i and the next one along that axis. */
INLINE Faces faces_along(int axes, const Block *block, double *const weight[3], const Row *row) {
  Faces faces = {.axes = axes,
                 .down = {-1, row->below[1], row->below[2]},
                 .up = {1, row->above[1], row->above[2]}};
  for (int axis = 0; axis < axes; axis++) {
    faces.above[axis] = axis == 0 || axis < block->axes ? weight[axis] + row->start : block->zeros;
    faces.below[axis] = faces.above[axis] + faces.down[axis];
  }
  return faces;
}

/* For a block of any number of axes. */
INLINE Faces faces_of(const Block *block, double *const weight[3], const Row *row) {
  return faces_along(3, block, weight, row);
}

/* The sum over the faces of cell i of their weights times VALUE(the index of the cell beyond).
 * Adding -0.0 changes no number, so it costs nothing. */
#define ACROSS_FACES(f, i, VALUE) \
  (ACROSS_AXIS(f, 0, i, VALUE) + ACROSS_AXIS(f, 1, i, VALUE) + ACROSS_AXIS(f, 2, i, VALUE))
#define ACROSS_AXIS(f, k, i, VALUE) \
  (k < f.axes ? f.below[k][i] * VALUE(i + f.down[k]) + f.above[k][i] * VALUE(i + f.up[k]) : -0.0)

INLINE double weight_sum(Faces f, Index i) {
#define ONE(j) 1
  return ACROSS_FACES(f, i, ONE);
}

INLINE double neighbour_sum(Faces f, const double *v, Index i) {
#define BEYOND(j) v[j]
  return ACROSS_FACES(f, i, BEYOND);
}

/* This does not cancel where v is level, as weight_sum * v - neighbour_sum would. */
INLINE double outflow(Faces f, const double *v, Index i) {
#define DROP(j) (v[i] - v[j])
  return ACROSS_FACES(f, i, DROP);
}
