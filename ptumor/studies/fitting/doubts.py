"""Warnings about a fit as a whole."""

from collections.abc import Iterator

import numpy as np

from ptumor.case import Case
from ptumor.case.messages import by, counted
from ptumor.studies.fitting.replicates import Scatter, scatter
from ptumor.studies.fitting.search import Search

_WELL_BELOW = 0.25  # the grid's error, against the residuals
_FAR_ABOVE = 1.5  # the residuals, against the scatter of replicates
_UNFINISHED = 4.0  # squared standard errors that the cost might still fall by
_EXACT = 1e-5  # of the data's size: residuals so small are the runs' own noise


def doubts(case: Case, search: Search, is_singular: bool) -> Iterator[str]:
    misfit = search.misfit
    for where, cause in list(misfit.failures.items())[:1]:
        yield (
            f"{counted(len(misfit.failures), 'trial')} failed, and the search kept clear of "
            f"there; with {where}: {cause}"
        )
    is_exact = (misfit.rms(search.residuals) < _EXACT * misfit.sizes).all()
    if search.gauss_newton()[1] > _UNFINISHED * search.variance and not (is_exact or is_singular):
        yield (
            "the search stopped short of the least misfit, so the values may be off by more than "
            "their errors; fit again from fitted.toml, and make the runs smooth in the keys with "
            "outer_radius, initial.samples = 16 and solver.order = 2"
        )
    (tracks,) = misfit.tracks([search.point])
    for warning in next((track.warnings for track in tracks if track.warnings), ()):
        yield f"in the fitted run, {warning}"
    yield from _of_the_model(search)
    yield from _of_the_grid(case, search)


def _of_the_model(search: Search) -> Iterator[str]:
    """The test for lack of fit. No curve can come closer to replicates than their own mean."""
    misfit, data = search.misfit, search.misfit.data
    for measure, rms in enumerate(misfit.rms(search.residuals)):
        own = data.measure == measure
        residuals = search.residuals[own]
        pure = scatter(residuals, data.group[own], data.time[own])
        whole = Scatter(float(residuals @ residuals), len(residuals) - len(misfit.keys))
        if pure.surprise(whole) and rms > _FAR_ABOVE * pure.deviation:
            yield (
                f"the rms of {data.measures[measure]}, {rms:.3g}, is far above the scatter of its "
                f"replicates, {pure.deviation:.3g}, so the model misses something and the errors "
                "understate the doubt; look at the residuals in fit.png"
            )


def _of_the_grid(case: Case, search: Search) -> Iterator[str]:
    """Richardson's estimate of its error, from the fitted case on half as many cells."""
    misfit, halved = search.misfit, search.misfit.coarser(2)
    (coarser,) = halved([search.point])
    if np.isnan(coarser).any():
        yield f"the grid's own error is unknown, for the fit fails on {by(halved.cells)} cells"
        return
    errors = misfit.rms(coarser - search.residuals) / (2**case.order - 1)
    for measure, error, rms in zip(
        misfit.data.measures, errors, misfit.rms(search.residuals), strict=True
    ):
        if error > _WELL_BELOW * rms:
            yield (
                f"the grid's own error in {measure}, about {error:.2g}, is not well below the rms "
                f"of {rms:.2g}, so the values depend on the grid; use more cells"
                + " and a shorter time.step" * bool(case.step)
                + ", or solver.order = 2" * (case.order == 1)
            )
