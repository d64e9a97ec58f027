/* Several passes over a block for the memory traffic of one.
 *
 * The passes follow one another down the rows, a little apart, so that all but the first find their
 * data in the cache. The rows that need ghosts wait until the end. The results are those of whole
 * passes, each after an exchange.
 */
#pragma once

#include "block.h"
#include "halo.h"

typedef struct {
  Row *begin, *end;
} Rows;

#define FOR_ROWS(row, rows) for (Row *row = (rows).begin; row < (rows).end; row++)

INLINE Rows all_rows(const Block *block) {
  return (Rows){block->rows, block->rows + block->row_count};
}

/* Pass 0 may look at no neighbour. Pass k may look at what pass k - 1 wrote in the neighbours,
 * whose exchange is ghosts[k - 1], and may overwrite what pass k - 2 wrote. */
typedef void Pass(void *context, int k, Rows rows);

void run_in_strips(const Block *block, Pass *pass, void *context, int passes,
                   const Exchange *const ghosts[]);
