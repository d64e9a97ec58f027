"""Newton's method for fields c >= 0 on the whole grid, each with L c = V source(c) where c > 0.

L is the Laplacian of the face weights. Cells that the bound stops are held at 0, as in PETSc's
vinewtonrsls, whose vectors and submatrices would double the memory. So are cells at a jump of the
source that pushes them back from both sides.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from petsc4py import PETSc

from ptumor.grid import Array
from ptumor.solver.diffusion.linear import Couplings, LinearSystem, eliminated, factored
from ptumor.solver.newton.options import Options
from ptumor.solver.newton.snes import reason_name
from ptumor.solver.window.patch import Patch
from ptumor.solver.window.sets import Sets, joined_by_faces

_FORCING = 1e-3  # of a linear solve that is not the last
_NOISE = 1e3  # within this factor of the tolerance, a change that does not shrink is round-off
_NOTHING = 1e-90  # a loss under this does not hold a cell at the bound
_PATIENCE = 8  # iterations, after which a change that turns back is halved
_MOST_DRIFTS = 40  # iterations in which the level of a field may double, in search of a sink
_CANCELLED = 1e-9  # a pivot that keeps under this share of its sink is taken for 0
_OVERFLOW = 1e150


class Linearised(Protocol):
    """One field's equation at an iterate. `source` and `sinks`, for a unit volume, are used up."""

    @property
    def source(self) -> Array: ...

    @property
    def sinks(self) -> dict[int, Array]:
        """Minus its derivative by each field. Its own is there, and is not negative."""

    @property
    def held(self) -> np.ndarray | None:
        """The cells that keep their value."""

    @property
    def is_exact(self) -> bool:
        """Whether it is linear, and these are its coefficients."""

    @property
    def stops(self) -> Sequence[Array]:
        """The values at which the source may jump. No change of a cell goes past one."""

    @property
    def leeway(self) -> Array | None:
        """In a cell that is at one, `source` is that above it, and this much more is below."""


class Failure(NamedTuple):
    """The same on every rank, but for `cells`, which marks where a field has no one level."""

    field: int
    cause: str  # or "none" or "many", for the number of its solutions
    cells: np.ndarray | None = None


class Diffusion:
    """Solves for the fields of these `names` together. All is collective."""

    def __init__(self, patch: Patch, names: Sequence[str], options: Options) -> None:
        self._patch, self.system = patch, LinearSystem(patch, names, options)
        grid = patch.grid
        self._volumes = grid.volumes_at(patch.indices()[0])
        self._sets: dict[int, Sets] = {}
        self._scales = np.ones(len(names))

    def set_weights(self, field: int, weights: Array, may_float: bool) -> None:
        """`may_float` if it may be that nothing fixes the field's level."""
        self.system.operators[field].set_weights(weights)
        if may_float:
            self._sets[field] = joined_by_faces(self._patch, weights > 0)

    def solve(
        self, values: Array, linearise: Callable[[Array], Sequence[Linearised]], tolerance: float
    ) -> Failure | None:
        """Improve `values`, [field, cell], in place, to `tolerance` times each field's scale.

        `linearise` is given those scales, sets any new weights, and gives the equations.
        """
        patch, last, last_size, drifts = self._patch, None, math.inf, 0
        system, change = self.system, self.system.answer
        largest = np.array(patch.largest(*values.max(axis=1)))
        # At worst an iteration moves the edge of the cells at the bound by one.
        for iteration in range(200 + 2 * max(patch.window.shape)):
            self._scales = scales = _scales_of(largest)
            system.forget()
            equations = linearise(scales)
            couplings, is_exact = self._system_at(values, equations)
            stops = [each.stops for each in equations]
            del equations
            floating = self._set_up(couplings)
            drifts += floating is not None
            if floating and (floating.cause == "many" or drifts > _MOST_DRIFTS):
                return floating
            is_exact &= not (floating or system.is_steered)
            error = tolerance * (largest.max() > _NOTHING)
            reason = system.solve(tolerance if is_exact else _FORCING, error)
            del couplings
            sizes = patch.largest(*np.maximum(change.max(axis=1), -change.min(axis=1)))
            size, worst = max(sizes), int(np.argmax(sizes))
            if reason < 0:
                name = reason_name(PETSc.KSP.ConvergedReason, reason)
                return Failure(worst, f"its KSP fails with {name}")
            if not size * scales[worst] < _OVERFLOW:
                return Failure(worst, "it grows without bound")
            if last is not None and patch.total(float(np.vdot(change, last)))[0] < 0:
                change /= 2
            last = change.copy() if iteration >= _PATIENCE else None
            change *= scales[:, None]
            _add(values, change, stops)
            below, *highest = patch.largest(max(-values.min(1) / scales), *values.max(axis=1))
            np.maximum(values, 0, out=values)
            largest = np.maximum(highest, 0)
            # A change is small only beside the answer, which may be far under the guess.
            is_known = largest.max() <= _NOTHING or all(_scales_of(largest) > scales / 100)
            is_small = size <= tolerance or last_size <= size <= _NOISE * tolerance
            if is_known and not floating and (is_small or (is_exact and below <= tolerance)):
                return None
            last_size = size
        cause = f"Newton's method still changes it by {size:.2g} of its largest value"
        return floating or Failure(worst, cause)

    def damped(self, change: Array, rates: Sequence[float]) -> Array:
        """What the last solve, an implicit step of 1 / rate, leaves of a `change` in its start."""
        system, scales = self.system, self._scales[:, None]
        np.multiply(change, np.reshape(rates, (-1, 1)) / scales * self._volumes, out=system.rhs)
        for k, row in enumerate(system.rhs):
            row[np.isinf(system.couplings[k, k])] = 0
        system.solve(_FORCING, 0.0)
        return system.answer * scales

    def _system_at(self, values: Array, equations: Sequence[Linearised]) -> tuple[Couplings, bool]:
        """Fill in its right-hand side, in units of the scales. Says if one solve is enough."""
        residual, couplings, is_exact = self.system.rhs, {}, True
        scales, volumes = self._scales, self._volumes
        for k, (equation, operator) in enumerate(
            zip(equations, self.system.operators, strict=True)
        ):
            gain = operator.multiply(None, values[k], residual[k])
            np.subtract(np.multiply(equation.source, volumes, out=equation.source), gain, out=gain)
            if equation.held is not None:
                gain[equation.held] = 0
            is_held = (values[k] <= 0) & (gain < -_NOTHING * volumes)
            if equation.leeway is not None:
                from_below = gain + volumes * equation.leeway
                is_held |= (gain < 0) & (from_below >= 0)
                np.copyto(gain, from_below, where=gain < 0)
            if is_held.any():
                gain[is_held], is_exact = 0, False
            is_exact &= equation.is_exact
            if equation.held is not None:
                is_held |= equation.held
            gain /= scales[k]
            for j, sink in equation.sinks.items():
                couplings[k, j] = sink if j == k else np.empty_like(gain)
                np.multiply(sink, volumes * (scales[j] / scales[k]), out=couplings[k, j])
                couplings[k, j][is_held] = math.inf if j == k else 0
        return couplings, not self._patch.largest(not is_exact)[0]

    def _set_up(self, couplings: Couplings) -> Failure | None:
        """Where nothing fixes the level of a field, let it change by its scale, and say so."""
        factors, found = factored(couplings, len(self._scales)), None
        for k, sets in self._sets.items():
            pivots = factors[k, k]
            is_fixed = pivots > 0
            if k:
                is_fixed &= pivots >= _CANCELLED * couplings[k, k]
            floats = ~sets.has_any(is_fixed)
            if not self._patch.largest(floats.any())[0]:
                continue
            gain = eliminated(self.system.rhs, factors, k)
            net, gross = np.abs(sets.total(gain)), sets.total(np.abs(gain))
            is_level = floats & (net <= 1e-12 * gross)
            if self._patch.largest(is_level.any())[0]:
                return Failure(k, "many", is_level)
            volumes = np.broadcast_to(self._volumes, gain.shape)
            inertia = floats * volumes * net / sets.total(volumes)
            couplings[k, k], factors[k, k] = couplings[k, k] + inertia, pivots + inertia
            found = Failure(k, "none", np.broadcast_to(floats, gain.shape))
        self.system.set_up(couplings, factors)
        return found


def _add(values: Array, changes: Array, stops: Sequence[Sequence[Array]]) -> None:
    for own, change, levels in zip(values, changes, stops, strict=True):
        new = np.add(own, change, out=change)
        for level in levels:
            np.copyto(new, level, where=(own != level) & ((own < level) != (new < level)))
        own[...] = new


def _scales_of(largest: Array) -> Array:
    """From the largest value of each field. One that is next to 0 takes its scale from the rest."""
    return np.maximum(largest, 1e-6 * largest.max()) if largest.max() > _NOTHING else largest + 1
