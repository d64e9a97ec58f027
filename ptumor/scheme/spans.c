/* Keeping each row's span around the cells that take part. */
#include "stencil.h"

/* Widen the spans, by whole tiles, to cover every cell where `field` is positive. A span never
 * shrinks, so the cells outside it still hold the zeros that they began with. */
KERNEL void widen_spans(Block *block, const double *field) {
  const Index nx = block->cells[0];
  for (Index row = 0; row < row_count(block); row++) {
    const double *values = field + row_start(block, row);
    Span *span = block->span + row;
    Index begin = 0, end = nx;
    const Index known = span->begin < span->end ? span->begin : nx;
    while (begin < known && !(values[begin] > 0)) begin++;
    if (begin == nx) continue;
    while (end > span->end && !(values[end - 1] > 0)) end--;
    begin -= begin % TILE;
    end += -end & (TILE - 1);
    *span = (Span){begin, end < nx ? end : nx};
  }
}
