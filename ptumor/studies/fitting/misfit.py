"""The model's distance from the data, at points of the search."""

from collections.abc import Sequence
from copy import copy

import numpy as np

from ptumor.case import Case, with_changes
from ptumor.case.messages import shown
from ptumor.case.schema import Settings
from ptumor.errors import CaseError
from ptumor.grid import Array
from ptumor.storage.units import with_unit
from ptumor.studies.coarsening import coarser_settings
from ptumor.studies.fitting.keys import Key, settings_at
from ptumor.studies.fitting.observations import Observations
from ptumor.studies.fitting.trial import Track, Trial
from ptumor.studies.fitting.trials import Trials


class Misfit:
    """Residuals are the model less the data, or the same of their logarithms."""

    def __init__(
        self, case: Case, data: Observations, keys: Sequence[Key], log: bool, trials: Trials
    ) -> None:
        self.data, self.keys, self.log, self.trials = data, keys, log, trials
        self.failures: dict[str, str] = {}  # the cause, by the keys' values in words
        self.cases = [with_changes(case, settings) for settings in data.groups]
        self.cells = self.cases[0].grid.cells
        self._coarser: Settings = {}
        self._times = [data.times_of(group) for group in range(len(data.groups))]

    def __call__(self, points: Sequence[Array], is_a_curve: bool = True) -> list[Array]:
        """The residuals at each point; all NaN where a trial failed."""
        tracks = self.tracks(points, is_a_curve)
        return [self._residuals(*pair) for pair in zip(points, tracks, strict=True)]

    def tracks(
        self, points: Sequence[Array], is_a_curve: bool = True, whole: bool = False
    ) -> list[list[Track]]:
        """[point, group]. A trial ends with its data, unless the `whole` of the case is wanted."""
        trials = []
        for point in points:
            for case, own, times in zip(self.cases, self.data.groups, self._times, strict=True):
                end = case.end if whole or times[-1] <= case.start else times[-1]
                settings = own | settings_at(self.keys, point) | self._coarser | {"time.end": end}
                trials.append(Trial(settings, times, is_a_curve))
        tracks, groups = self.trials(trials), len(self.cases)
        return [tracks[first : first + groups] for first in range(0, len(tracks), groups)]

    def coarser(self, factor: int) -> "Misfit":
        """The same on cells that are so many times as wide."""
        other = copy(self)
        other.cells = tuple(-(-count // factor) for count in self.cells)
        other._coarser, other.failures = coarser_settings(self.cases[0], other.cells), {}
        return other

    def rms(self, values: Array) -> Array:
        """For each measure."""
        return np.sqrt(np.bincount(self.data.measure, values**2) / np.bincount(self.data.measure))

    @property
    def sizes(self) -> Array:
        """Of each measure: what a residual is small or large against."""
        sizes = self.rms(self.data.value)
        return np.where((sizes > 0) & (not self.log), sizes, 1.0)

    def require_times_within(self, column: str) -> None:
        for case, times in zip(self.cases, self._times, strict=True):
            slack = 1e-9 * (case.end - case.start)
            if times[0] < case.start - slack or times[-1] > case.end + slack:
                raise CaseError(
                    f"the times in {shown(column)} go from {times[0]:g} to {times[-1]:g}, and the "
                    f"case from {case.start:g} to {with_unit(f'{case.end:g}', case.units.time)}; "
                    "see that both have one unit, and set time.start and time.end, or keep some "
                    f"rows with --where {shown(f'{column}={case.start:g}:{case.end:g}')}"
                )

    def in_words(self, point: Array) -> str:
        return ", ".join(
            f"{key} = {value:.5g}" for key, value in settings_at(self.keys, point).items()
        )

    def _residuals(self, point: Array, tracks: list[Track]) -> Array:
        data, model = self.data, np.zeros(len(self.data.value))
        cause = next((track.failure for track in tracks if track.failure), "")
        for group, track in enumerate([] if cause else tracks):
            for measure in range(len(data.measures)):
                own = (data.group == group) & (data.measure == measure)
                model[own] = track.at(data.time[own], measure)
        with np.errstate(all="ignore"):
            residuals = np.log(model / data.value) if self.log else model - data.value
        for at in np.flatnonzero(~(np.abs(residuals) < 1e100))[:1]:
            cause = cause or (
                f"{data.measures[data.measure[at]]} is {model[at]:g} at t = {data.time[at]:g}"
                + ", which has no logarithm" * bool(self.log and model[at] <= 0)
            )
        if cause:
            self.failures[self.in_words(point)] = cause
        return residuals + (np.nan if cause else 0)
