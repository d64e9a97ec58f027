"""Sums and extremes of a solved step, from which come its diagnostics and its checks."""

from typing import NamedTuple

SUMS = 6  # the rest are maxima


class Totals(NamedTuple):
    """With n the old density, u the new one and p its pressure. Sums lack the cell's volume."""

    mass: float  # sum of u
    work: float  # sum of u p
    growth: float  # sum of tau M (p_H - p)
    dissipation: float  # sum of tau n_face |grad p|^2 + tau M (p - p_H)^2
    overshoot: float  # sum of tau M max(p - p_H, 0)
    occupied: float  # how many cells have a density, before or after
    max_density: float
    minus_min_density: float
    max_pressure: float
    residual: float  # max |R|, evaluated afresh
    held_courant: float  # max of tau |p_i - p_j| / h^2 over faces of nearly no mobility
    front_courant: float  # the most that a face at the front passes, over the density behind it
    at_walls: float  # the largest density beside a wall
    at_rim: float  # positive once the tumour is near the end of the cells that are solved for

    def energy(self, gamma: float, homeostatic_pressure: float) -> float:
        """The paper's modified energy, over the cell's volume."""
        return self.work / (gamma + 1) - homeostatic_pressure * self.mass
