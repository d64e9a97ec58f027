"""How much a sweep adds to its runs, and how often a fit's errors cover the truth.

python runs/benchmarks/studies.py [sweep] [fits]
"""

import argparse
import json
import math
import shutil
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from launching import launch
from ratios import TURNS, Row, in_turns, report
from scipy.integrate import solve_ivp

import ptumor

BALL = {
    "grid": {"symmetry": "spherical", "lower": [0], "upper": [400], "cells": [200]},
    "parameters": {"rate": 0.5, "depth": 70, "size": 120},
    "model": {"gamma": math.inf, "growth": "rate * (1 - p)", "mobility": "rate * depth^2"},
    "initial": {"density": "r < size"},
    "time": {"end": 8},
    "solver": {"order": 2},
}
DISK = {"grid.cells": [100, 100], "time.step": 0.005, "time.end": 1}
RING = {"model.gamma": (10, 100), "time.end": (0.9, 1.1)}
SWEEPS = {
    "ball": (BALL, {}, {"parameters.rate": (0.4, 0.6), "parameters.depth": (50, 80)}),
    "annulus": ("annulus", DISK, RING),
    "finer": ("annulus", DISK | {"grid.cells": [300, 300], "time.step": 0.002}, RING),
}


def sweep(name: str, side: int, out: str) -> dict:
    """The time of a whole sweep, with its files and its picture, over its share of the solver's."""
    from mpi4py import MPI

    base, settings, ranges = SWEEPS[name]
    case, world = ptumor.load_case(base, settings), MPI.COMM_WORLD
    for values in (1, side):  # the first is start-up
        if world.rank == 0:
            shutil.rmtree(out, ignore_errors=True)
        world.Barrier()
        began = time.perf_counter()
        vary = {key: np.linspace(*ends, values) for key, ends in ranges.items()}
        rows = ptumor.sweep(case, vary, out, quiet=True)
        seconds = time.perf_counter() - began
    solving = sum(ptumor.open_run(row["folder"]).diagnostics["seconds"].sum() for row in rows)
    return {"each_step": [seconds * world.size / solving], "whole": seconds, "solving": solving}


def fits(count: int) -> dict:
    """Each key's distance from the truth, in its standard errors. The data are made up."""
    from mpi4py import MPI

    truth, days, world = BALL["parameters"], np.repeat(np.arange(9.0), 6), MPI.COMM_WORLD
    rate, depth, size = truth.values()

    def speed(_: float, radius: np.ndarray) -> np.ndarray:
        return rate * depth * (1 / np.tanh(radius / depth) - depth / radius)

    exact = solve_ivp(speed, (0, 8), [size], dense_output=True, rtol=1e-10).sol(days)[0]
    bounds = {f"parameters.{name}": (value / 4, value * 4) for name, value in truth.items()}
    distances = []
    for seed in range(count)[world.rank :: world.size]:
        random = np.random.default_rng(seed)
        start = {
            f"parameters.{name}": each * random.uniform(0.7, 1.2) for name, each in truth.items()
        }
        found = ptumor.fit(
            ptumor.load_case(BALL, start | {"grid.cells": 80}),
            {"day": days, "radius": exact + random.normal(0, 3, days.size)},
            bounds,
            time="day",
            match={"outer_radius": "radius"},
            comm=MPI.COMM_SELF,
            quiet=True,
        )
        pairs = zip(found.parameters.values(), truth.values(), strict=True)
        distances.append([(ours.value - value) / ours.standard_error for ours, value in pairs])
    return {"distances": world.allreduce(distances)}


def rows(args: argparse.Namespace, details: dict) -> Iterator[Row]:
    def job(*words: object) -> dict:
        return launch("studies.py", "--job", json.dumps(words), ranks=2)

    turns, side, count = (1, 2, 2) if args.quick else (TURNS // 2, 10, 40)
    if "sweep" in args.parts:
        jobs = [partial(job, "sweep", name, side, str(args.out / "sweep")) for name in SWEEPS]
        for name, figures in zip(SWEEPS, in_turns(turns, *jobs), strict=True):
            details[name] = figures
            what = f"{side**2} runs of {figures['solving'] / side**2:.2f} s, over half their sum"
            yield Row(what, name, figures["seconds"], 1.2)
    if "fits" in args.parts:
        details["fits"] = job("fits", count)
        for name, distances in zip(
            BALL["parameters"], np.transpose(details["fits"]["distances"]), strict=True
        ):
            # 95% is right, and chance alone gives under 87.5% in 1 of 70 sets of 40.
            what = f"{count} fits: {name} within 2 errors of the truth"
            yield Row(what, "ball", float(np.mean(np.abs(distances) < 2)), 0.875, at_least=True)
            yield Row(
                f"{count} fits: rms distance of {name}, in errors",
                "ball",
                float(np.sqrt(np.mean(distances**2))),
                1.25,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=["sweep", "fits"], help="sweep, fits or both")
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    parser.add_argument("--quick", action="store_true", help="few runs: a check, not a measure")
    parser.add_argument("--job", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.job:
        from ptumor.parallel.launch import world

        is_first, (name, *words) = world().rank == 0, args.job
        figures = {"sweep": sweep, "fits": fits}[name](*words)
        if is_first:
            print(json.dumps(figures))
        return
    args.out.mkdir(parents=True, exist_ok=True)
    details: dict = {}
    report(rows(args, details), details, args.out / "studies", judges=not args.quick)


if __name__ == "__main__":
    main()
