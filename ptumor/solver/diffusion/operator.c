/* H = (the face weights, as a Laplacian) + a diagonal, on a multigrid's first level. */
#include "../multigrid/level.h"

/* `weights` has a vector for each axis. */
void set_weights(Level *level, const double *weights) {
  const Block *block = &level->block;
  for (int axis = 0; axis < block->axes; axis++)
    unpack(block, weights + axis * vector_size(block), level->weight[axis]);
  exchange(level->weight_ghosts);
}

/* H x, from vector to vector. A row whose diagonal is infinite is one of the identity. Without a
 * diagonal it is the Laplacian alone. `field` is a spare one. */
KERNEL void multiply(const Level *level, const double *diagonal, const double *x, double *field,
                     const Exchange *ghosts, double *result) {
  const Block *block = &level->block;
  unpack(block, x, field);
  exchange(ghosts);
  FOR_EACH_ROW(row, block) {
    const Faces faces = faces_of(block, level->weight, row);
    const double *own = field + row->start, *d = diagonal ? diagonal + row->packed : block->zeros;
    double *product = result + row->packed;
#pragma omp simd
    for (Index i = 0; i < block->cells[0]; i++)
      product[i] = d[i] < INFINITY ? d[i] * own[i] + outflow(faces, own, i) : own[i];
  }
}
