"""Short runs with no symmetry, in which a swapped or reversed axis shows."""

import math

import numpy as np

import ptumor
from ptumor.cli import main

LOWER, UPPER, CELLS = (1.0, -2.0, 5.0), (4.0, 0.0, 7.5), (12, 10, 8)
NAME = r"<b> $x_{ & 'é' $ 5%"  # markup to XML, and bad mathematics to Matplotlib


def density(x, y=-1.4, z=6.6):
    """A blob near the lowest x and y, and the highest z."""
    return np.clip(1.3 - np.sqrt((x - 2) ** 2 + 2 * (y + 1.3) ** 2 + (z - 6.6) ** 2), 0, 0.9)


def solve(ndim, folder, changes=None, callback=None):
    case = {
        "name": NAME,
        "grid": {"lower": LOWER[:ndim], "upper": UPPER[:ndim], "cells": CELLS[:ndim]},
        "model": {"gamma": math.inf if ndim == 3 else 5},
        "initial": {"density": density},
        "time": {"end": 0.25},
        "output": {"every": 0.2},
    }
    return ptumor.run(ptumor.load_case(case, changes), folder, quiet=True, callback=callback)


def command(*words):
    """Run a command in this process, and return its status."""
    return main(list(map(str, words)))
