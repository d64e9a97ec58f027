#include "strips.h"

#define STRIP_CELLS 2048 /* a few strips of a dozen fields fit in a core's own cache */

INLINE Index clamped(Index value, Index least, Index most) {
  return value < least ? least : value > most ? most : value;
}

INLINE Rows rows_between(const Block *block, Index begin, Index end) {
  return (Rows){block->rows + begin, block->rows + end};
}

/* The rows that pass k can do before any exchange. */
INLINE Interval inner_rows(const Block *block, int k) {
  const Index count = block->row_count, begin = clamped(k * block->edge_rows, 0, count);
  return (Interval){begin, clamped(count - begin, begin, count)};
}

void run_in_strips(const Block *block, Pass *pass, void *context, int passes,
                   const Exchange *const ghosts[]) {
  const Index lag = block->axes == 3 ? block->cells[1] : 1; /* the most rows to a neighbour */
  const Index height = 1 + STRIP_CELLS / block->cells[0], count = block->row_count;
  for (Index lead = 0; lead < count + (passes - 1) * lag; lead += height)
    for (int k = 0; k < passes; k++) {
      const Interval inner = inner_rows(block, k);
      const Index begin = clamped(lead - k * lag, inner.begin, inner.end);
      const Index end = clamped(lead - k * lag + height, inner.begin, inner.end);
      if (begin < end) pass(context, k, rows_between(block, begin, end));
    }
  for (int k = 1; k < passes && block->edge_rows; k++) {
    const Interval inner = inner_rows(block, k);
    exchange(ghosts[k - 1]);
    pass(context, k, rows_between(block, 0, inner.begin));
    pass(context, k, rows_between(block, inner.end, count));
  }
}
