"""From brightness to density: the bright part is the tumour."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ptumor.case.raster import Data, blocks
from ptumor.case.schema import Settings
from ptumor.errors import CaseError
from ptumor.grid import Array


def masked(data: Data, settings: Settings) -> Data:
    """`settings` may hold the "cut" that another process found, which saves reading it all."""
    invert, density = settings.get("invert", False), settings.get("mask_density", 1.0)
    cut, notes = (settings["cut"], []) if "cut" in settings else _find_cut(data, settings)

    def read(slices: tuple[slice, ...]) -> Array:
        return density * ((np.asarray(data.read(slices), dtype=float) > cut) != invert)

    return replace(data, read=read, cut=cut, notes=(*data.notes, *notes))


def _find_cut(data: Data, settings: Settings) -> tuple[float, list[str]]:
    darkest, brightest, has_greys = _survey(data)
    cut = darkest + settings.get("threshold", 0.5) * (brightest - darkest)
    notes = []
    if has_greys and "threshold" not in settings:
        _refuse_flat_greys(data, darkest, brightest)
        notes.append(
            f"the mask has values between {darkest:g} and {brightest:g}, and is cut halfway; "
            "initial.threshold sets where"
        )
    corners = itertools.product(*((slice(0, 1), slice(n - 1, n)) for n in data.shape))
    if "invert" not in settings and all(data.read(corner).item() > cut for corner in corners):
        notes.append(
            "the mask is bright in every corner, and its bright part is taken as the tumour; "
            "for the dark part set initial.invert = true"
        )
    return cut, notes


def _pieces(data: Data) -> Iterator[Array]:
    return (np.asarray(data.read(block.slices), dtype=float) for block in blocks(data.box))


def _survey(data: Data) -> tuple[float, float, bool]:
    """The least and the greatest value, and whether there is any other."""
    ends: set[float] = set()
    has_greys = False
    for values in _pieces(data):
        if not np.isfinite(values).all():
            raise CaseError("it holds a value that is not finite; put 0 where there are no cells")
        low, high = float(values.min()), float(values.max())
        ends |= {low, high}
        has_greys = has_greys or bool(((low < values) & (values < high)).any())
    if len(ends) < 2:
        raise CaseError(
            "it has the same brightness everywhere, so no tumour stands out; for a dark shape on "
            "a transparent ground set initial.invert = true, for a uniform state initial.density"
        )
    return min(ends), max(ends), has_greys or len(ends) > 2


def _refuse_flat_greys(data: Data, darkest: float, brightest: float) -> None:
    """Grey in smoothed edges or in noise may be cut halfway. A whole grey region is a label."""
    grey = flat = 0
    for values in _pieces(data):
        values = np.squeeze(values)
        inner = (slice(None, -1),) * values.ndim
        same = (darkest < values[inner]) & (values[inner] < brightest)
        grey += same.sum()
        for axis in range(values.ndim):
            same &= np.roll(values, -1, axis)[inner] == values[inner]
        flat += same.sum()
    if 2 * flat > grey:
        raise CaseError(
            f"it has whole regions between its darkest value, {darkest:g}, and its brightest, "
            f"{brightest:g}; say which are tumour with initial.threshold (0 takes all but the "
            "darkest, 0.5 the brighter half)"
        )
