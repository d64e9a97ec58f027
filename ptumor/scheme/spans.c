/* Keeping each row's span around the cells that take part; copying between fields and vectors. */
#include "stencil.h"

/* Widen the spans, by whole tiles, to cover every cell of the reach where `field` is positive. A
 * span never shrinks, so the cells outside it still hold the zeros that they began with. */
void widen_spans(Block *block, const double *field) {
  FOR_EACH_ROW(row, block) {
    const double *values = field + row->start;
    const Span reach = row->reach;
    Span *span = &row->span;
    Index begin = reach.begin, end = reach.end;
    const Index known = span->begin < span->end ? span->begin : end;
    while (begin < known && !(values[begin] > 0)) begin++;
    if (begin == end) continue;
    while (end > span->end && !(values[end - 1] > 0)) end--;
    begin -= (begin - reach.begin) % TILE;
    end += (begin - end) & (TILE - 1);
    *span = (Span){begin, end < reach.end ? end : reach.end};
  }
}

void pack(const Block *block, const double *field, double *vector) {
  FOR_EACH_ROW(row, block) {
    const Index begin = row->reach.begin, end = row->reach.end;
    memcpy(vector + (row->packed + begin), field + row->start + begin,
           (end - begin) * sizeof *vector);
  }
}

void unpack(const Block *block, const double *vector, double *field) {
  FOR_EACH_ROW(row, block) {
    const Index begin = row->reach.begin, end = row->reach.end;
    memcpy(field + row->start + begin, vector + (row->packed + begin),
           (end - begin) * sizeof *vector);
  }
}
