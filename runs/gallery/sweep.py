"""Sweep gamma from Python, and watch a disk's radius approach that of the Hele-Shaw limit.

Run it bare or under mpiexec. Started again, it skips the runs that are finished.
"""

import argparse
import math

from mpi4py import MPI

import ptumor

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=160, help="along each axis")
cells = parser.parse_args().cells

for gamma in (5, 20, 80, 320, math.inf):
    case = ptumor.load_case(
        {
            "grid": {"lower": [-2.5, -2.5], "upper": [2.5, 2.5], "cells": [cells, cells]},
            "model": {"gamma": gamma, "growth": "1 - p"},
            "initial": {"density": "r <= 1", "samples": 4},
            "time": {"step": "auto", "end": 1.0},
        }
    )
    result = ptumor.run(case, out=f"out/sweep-{cells}/gamma-{gamma}", resume=True, quiet=True)
    if MPI.COMM_WORLD.rank == 0:
        radius = ptumor.measure_run(result)["equivalent_radius"][-1]
        print(f"gamma = {gamma:<4} radius = {radius:.4f}")
