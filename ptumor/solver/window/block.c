/* Keeping each row's support up to date, and copying between fields and vectors. */
#include "block.h"

/* Widen the supports, by whole tiles, to cover every stored cell where `field` is positive. They
 * never shrink, so the cells outside them still hold the zeros that they began with. */
void widen_supports(Block *block, const double *field) {
  FOR_EACH_ROW(row, block) {
    const double *values = field + row->start;
    const Interval stored = row->stored;
    Interval *support = &row->support;
    Index begin = stored.begin, end = stored.end;
    const Index known = support->begin < support->end ? support->begin : end;
    while (begin < known && !(values[begin] > 0)) begin++;
    if (begin == end) continue;
    while (end > support->end && !(values[end - 1] > 0)) end--;
    begin -= (begin - stored.begin) % TILE;
    end += (begin - end) & (TILE - 1);
    *support = (Interval){begin, end < stored.end ? end : stored.end};
  }
}

void pack(const Block *block, const double *field, double *vector) {
  FOR_EACH_ROW(row, block) {
    const Index begin = row->stored.begin, end = row->stored.end;
    memcpy(vector + (row->packed + begin), field + row->start + begin,
           (end - begin) * sizeof *vector);
  }
}

void unpack(const Block *block, const double *vector, double *field) {
  FOR_EACH_ROW(row, block) unpack_row(row, vector, field);
}
