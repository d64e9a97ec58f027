"""The pressures of the last few steps, and the guess at the next one that they give."""

import ctypes
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ptumor.grid import Array
from ptumor.scheme.kernels import address, kernels
from ptumor.scheme.step import Equations

HISTORY = 6  # as in relax.c


class Predictor:
    """`pressures` are ghosted, newest first; `steps` are the lengths of the steps between them."""

    def __init__(self, equations: Equations, steps: Sequence[float]) -> None:
        self._equations = equations
        self.pressures = [equations.block.field() for _ in range(HISTORY)]
        self._addresses = [address(pressure) for pressure in self.pressures]
        self.steps = tuple(steps)

    def remember(self) -> None:
        """Keep the pressure of the step just solved, in place of the oldest."""
        self.pressures.insert(0, self.pressures.pop())
        self._addresses.insert(0, self._addresses.pop())
        np.copyto(self.pressures[0], self._equations.pressure)
        self.steps = (self._equations.tau, *self.steps[: HISTORY - 2])

    def predict(self, ceiling: float) -> None:
        """Set the equations' guess, pressure and unknown, with no pressure above `ceiling`."""
        terms = _newton_series(self._equations.tau, self.steps)
        past = (ctypes.c_void_p * HISTORY)(*self._addresses)
        kernels.extrapolate(self._equations.pointer, past, address(terms), ceiling)


@lru_cache(maxsize=4)
def _newton_series(ahead: float, steps: tuple[float, ...]) -> Array:
    """terms[k, j]: the weight of the j-th past value in the k-th term of Newton's series."""
    times = [-sum(steps[:age]) / ahead for age in range(len(steps) + 1)]
    terms = np.zeros((HISTORY, HISTORY))
    for order in range(len(times)):
        nodes = times[: order + 1]
        if len(set(nodes)) < len(nodes):  # a step too short to count beside the others
            break
        reach = math.prod(1 - time for time in nodes[:-1])
        for age, node in enumerate(nodes):
            terms[order, age] = reach / math.prod(node - t for t in nodes if t != node)
    return terms
