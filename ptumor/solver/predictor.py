"""The pressures of the last few steps, and the guess at the next one that they give."""

import ctypes
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ptumor.grid import Array
from ptumor.scheme.kernels import address, kernels
from ptumor.scheme.step import Equations

HISTORY = 6  # as in predict.c
_POINTER_BYTES = ctypes.sizeof(ctypes.c_void_p)


class Predictor:
    """`pressures` are vectors, newest first; `steps` are the lengths of the steps between them."""

    def __init__(self, equations: Equations, steps: Sequence[float]) -> None:
        self._equations = equations
        self.pressures = list(np.zeros((HISTORY, equations.block.vector_size)))
        self.steps = tuple(steps)
        # Twice round, so that the list of addresses can begin at any of them.
        self._ring = (ctypes.c_void_p * (2 * HISTORY))(*map(address, 2 * self.pressures))
        self._newest = 0

    def make_room(self) -> int:
        """Forget the oldest pressure. Returns the address for that of the step just solved."""
        self.pressures.insert(0, self.pressures.pop())
        self.steps = (self._equations.tau, *self.steps[: HISTORY - 2])
        self._newest = (self._newest - 1) % HISTORY
        return address(self.pressures[0])

    def predict(self, ceiling: float) -> None:
        """Set the equations' guess, pressure and unknown, with no pressure above `ceiling`."""
        terms = _newton_series(self._equations.tau, self.steps)
        past = ctypes.byref(self._ring, self._newest * _POINTER_BYTES)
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
