"""What replicates tell with no model: their scatter, and whether they are replicates at all."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from ptumor.grid import Array

_BY_CHANCE = 1e-4  # how seldom noise alone may bring a warning
_MOST_LABELS = 12  # a column with more holds measurements, or the names of single wells
_LARGE_SHARE = 0.25  # of the replicates' variance


class Scatter(NamedTuple):
    """The sum of squares of values about the means of their sets, and its degrees of freedom."""

    squares: float
    freedom: int

    @property
    def deviation(self) -> float:
        return float(np.sqrt(self.squares / self.freedom))

    def surprise(self, coarser: "Scatter") -> float:
        """Fisher's F for what `coarser` leaves and this explains; 0 if noise could give that."""
        gained = coarser.freedom - self.freedom
        if min(gained, self.freedom, self.squares) <= 0:
            return 0.0
        ratio = (coarser.squares - self.squares) / gained / self.deviation**2
        return ratio if fdtrc(gained, self.freedom, max(ratio, 0)) < _BY_CHANCE else 0.0


def scatter(values: Array, *labels: np.ndarray) -> Scatter:
    """Values that agree in all `labels` form a set."""
    sets = np.unique(np.array(labels), axis=1, return_inverse=True)[1].ravel()
    means = np.bincount(sets, values) / np.bincount(sets)
    squares = float(np.sum((values - means[sets]) ** 2))
    is_rounding = squares <= 1e-24 * (values @ values)
    return Scatter(0.0 if is_rounding else squares, len(values) - len(means))


def overlooked_column(
    values: Array,
    labels: Sequence[np.ndarray],
    columns: Mapping[str, Sequence[str]],
    rows: np.ndarray,
) -> str | None:
    """The column that sorts supposed replicates into sets that clearly differ, if one does.

    `rows` has each value's place in the columns.
    """
    pooled, found = scatter(values, *labels), {}
    for name, texts in columns.items():
        kinds, numbers = np.unique(texts, return_inverse=True)
        if 1 < len(kinds) <= _MOST_LABELS:
            split = scatter(values, *labels, numbers[rows])
            is_large = split.squares < (1 - _LARGE_SHARE) * pooled.squares
            if is_large and (surprise := split.surprise(pooled)):
                found[name] = surprise
    return max(found, key=found.__getitem__, default=None)
