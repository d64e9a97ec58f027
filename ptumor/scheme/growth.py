"""The growth law G(p), and the paper's conditions on it: G(p_H) = 0 and G' <= 0."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ptumor.errors import CaseError
from ptumor.grid import Array

# Closer to p_H than this, relative to it, G(p) / (p - p_H) loses more to rounding than it varies.
_NEAR = 2.0**-26
# How far past p_H, relative to it, a solve's tolerance may leave the pressure.
_OVERSHOOT = 1e-6
_ROUNDING = 1e-12
_SEARCH = np.concatenate([[0.0], 2.0 ** (np.arange(-40 * 16, 60 * 16 + 1) / 16)])


@dataclass(frozen=True)
class GrowthLaw:
    """G, with the pressure p_H at which growth stops. Make one with `checked_law`."""

    text: str
    function: Callable[..., Array] | None  # called as function(p=...); None for a placeholder
    homeostatic_pressure: float
    constant_secant: float | None  # g, where it is known not to depend on p
    rounding: float = 0.0  # what G(p_H) comes to in floating point

    @property
    def is_zero(self) -> bool:
        return self.constant_secant == 0

    @property
    def is_known(self) -> bool:
        """False in the stored case of a run whose law was a Python function."""
        return self.function is not None

    def __call__(self, pressure: Array | float) -> Array:
        if self.function is None:
            raise CaseError("model.growth was a Python function; give it again, from Python")
        pressure = np.asarray(pressure, dtype=float)
        return np.broadcast_to(self.function(p=pressure), pressure.shape)

    def secant(self, pressure: Array) -> Array:
        """g(p) = G(p) / (p - p_H) <= 0. At p_H it is the slope of G from below."""
        if self.constant_secant is not None:
            return np.full(pressure.shape, self.constant_secant)
        limit = self.homeostatic_pressure
        # Just past a kink g is 0: a full box would lose its reaction term by rounding alone.
        at_limit = (pressure > limit * (1 - _NEAR)) & (pressure <= limit * (1 + _OVERSHOOT))
        if at_limit.any():
            pressure = np.where(at_limit, limit * (1 - _NEAR), pressure)
        with np.errstate(all="ignore"):
            slope = (self(pressure) - self.rounding) / (pressure - limit)
        if slope.size and not (slope.max() <= 0 and slope.min() > -np.inf):
            self._mend(pressure, slope)
        return slope

    def _mend(self, pressure: Array, slope: Array) -> None:
        """Remove the faults in `slope` that only rounding made, and refuse any other."""
        limit = self.homeostatic_pressure
        slope[(slope > 0) & (np.abs(self(pressure)) <= _ROUNDING * self(0.0))] = 0
        faulty = ~(np.isfinite(slope) & (slope <= 0))
        if faulty.any():
            where = pressure[faulty].min()
            raise CaseError(
                f"model.growth is {float(self(where)):.6g} at p = {where:.6g}, a pressure that "
                f"the tumour has; G must be finite, >= 0 below p_H = {limit:.6g} and <= 0 above it"
            )


def checked_law(
    text: str, function: Callable[..., Array], stated: float | None, is_linear: bool
) -> GrowthLaw:
    """The law, with p_H as stated or else found. Raises CaseError if the scheme cannot use it."""
    law = GrowthLaw(text, function, 1.0, None)
    at_zero = float(law(0.0))
    if not np.isfinite(at_zero):
        raise CaseError(
            f"G is {at_zero} at p = 0, the pressure at the tumour's edge; "
            "make it finite there, as by writing p + 0.01 for p"
        )
    if at_zero < 0:
        raise CaseError(
            f"G is {at_zero:g} at p = 0; it must start positive and fall to zero, as 1 - p does"
        )
    limit = stated or 1.0
    pressures = _pressures_around(limit)
    if not (law(_SEARCH).any() or law(pressures).any()):
        return replace(law, homeostatic_pressure=limit, constant_secant=0.0)
    if stated is None:
        limit = _first_zero(law)
    _require_falling(law, _pressures_around(limit), limit)
    at_limit = float(law(limit))
    if stated is not None and not _is_a_zero(law, stated):
        raise CaseError(
            f"G is {at_limit:g}, not zero, at model.homeostatic_pressure = {stated!r}; "
            "correct that key, or leave it out and the zero is found"
        )
    _require_finite_slope(law, limit)
    constant = -at_zero / limit if is_linear else None
    return GrowthLaw(text, function, limit, constant, at_limit)


def _pressures_around(limit: float) -> Array:
    """From 0 to twice `limit`: evenly, and ever closer to 0 and to `limit`."""
    closer = 2.0 ** -np.arange(12, 30)
    return limit * np.unique([*np.linspace(0, 2, 4097), *closer, *(1 - closer), *(1 + closer)])


def _first_zero(law: GrowthLaw) -> float:
    """The least p > 0 at which G is no longer positive, to the last bit."""
    rates = law(_SEARCH)
    if rates[0] == 0:
        _require_falling(law, _SEARCH, 0.0)
        raise CaseError(
            "G is already 0 at p = 0, so it has no smallest positive zero; "
            "make it positive there, or state a model.homeostatic_pressure at which it is 0"
        )
    first = int(np.argmin(rates > 0))  # 0 if all are positive
    if first:
        below, zero = _SEARCH[first - 1 : first + 1].tolist()
        while below < (middle := (below + zero) / 2) < zero:
            below, zero = (middle, zero) if law(middle) > 0 else (below, middle)
        # exp(-p) and 1 - tanh(p) come to 0 only by rounding, long after they stopped mattering.
        fades = not (rates < 0).any() and law(0.9 * zero) < _ROUNDING * rates[0]
        if not fades:
            return _tidied(law, zero, below)
        _require_falling(law, _SEARCH[:first], 0.0)
        raise CaseError(
            f"G fades away, and is lost in rounding before p = {zero:.3g}; make it cross zero, "
            "or state where it truly is zero as model.homeostatic_pressure"
        )
    _require_falling(law, _SEARCH, 0.0)
    raise CaseError(
        "G never reaches zero, so no pressure stops growth; "
        "make it fall to zero at some p > 0, as 1 - p does at p = 1"
    )


def _tidied(law: GrowthLaw, zero: float, below: float) -> float:
    """Rounding makes G vanish on a short run of numbers: take the plainest of them."""
    plain = float(f"{zero:.12g}")
    if law(plain) == 0:
        return plain
    return below if np.isnan(law(zero)) and law(below) <= _ROUNDING * law(0.0) else zero


def _is_a_zero(law: GrowthLaw, pressure: float) -> bool:
    before, at, after = law(pressure * np.array([1 - 1e-15, 1, 1 + 1e-15]))
    return bool(abs(at) <= _ROUNDING * law(0.0) or (before >= 0 >= after and np.isfinite(at)))


def _require_falling(law: GrowthLaw, pressures: Array, limit: float) -> None:
    """G must be finite up to `limit`; past it, where no tumour need go, it may be undefined."""
    rates = law(pressures)
    defined = np.isfinite(rates)
    if (missing := ~defined & (pressures <= limit)).any():
        first = missing.argmax()
        raise CaseError(
            f"G is {rates[first]} at p = {pressures[first]:.6g}; "
            "it must be finite from p = 0 up to a pressure at which it is zero"
        )
    pressures, rates = pressures[defined], rates[defined]
    lowest = np.minimum.accumulate(rates)
    rising = rates > lowest + _ROUNDING * (rates[0] + np.abs(lowest))
    if rising.any():
        turn = rates[: rising.argmax()].argmin()
        remedy = "make it fall or stay level as p grows"
        if turn and rates[turn] < 1e-2 * rates[0] and lowest[-1] >= 0:
            remedy = "cut it off at its zero, as in max(1 - p, 0)^2"
        raise CaseError(
            f"G rises from about p = {pressures[turn]:.3g}, "
            f"and the scheme needs G'(p) <= 0; {remedy}"
        )


def _require_finite_slope(law: GrowthLaw, limit: float) -> None:
    """g(p) must stay bounded as p nears p_H, from either side."""
    for side in (-1, 1):
        distances = limit * np.array([1e-9, 1e-12])
        far, close = np.abs(law(limit + side * distances)) / distances
        if close > 1.5 * far and close > 1e-2 * law(0.0) / limit:
            raise CaseError(
                f"G jumps or is vertical at its zero, p = {limit:.6g}, so the scheme's "
                "G(p) / (p - p_H) is unbounded there; give it a finite slope, "
                "as in tanh(100 * (1 - p))"
            )
