"""Measure ptumor's speed and memory as ratios within one sitting, and draw them.

    python runs/benchmarks/speed.py [--quick] [--out DIR] [--others PYTHON] [--turns N]

Needs two idle cores. Writes speed.json and speed.png. docs/performance.md explains each row.
"""

import argparse
import math
import subprocess
import sys
import timeit
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from launching import launch, timed
from ratios import TURNS, Row, in_turns, report
from states import TIMES, Start, States

import ptumor

OTHERS = {"scipy": "SciPy, sparse LU", "fipy": "FiPy", "pde": "py-pde"}


class Bench:
    def __init__(self, out: Path, quick: bool, others: str, turns: int) -> None:
        self.cells, self.fine, self.cube = (50, 80, 16) if quick else (500, 1600, 128)
        self.repeats, self.steps = (1, 4) if quick else (turns, 40)
        self.out, self.quick, self.others = out, quick, others
        self.states = States(out / "states", self.cells)
        self.details: dict[str, dict] = {}

    def rows(self) -> Iterator[Row]:
        for base in list(TIMES)[: 1 if self.quick else None]:
            yield from self.two_dimensions(base)
        yield from self.one_dimension()
        yield from self.three_dimensions()
        yield from self.memory()
        self.details["bandwidth"] = {f"{mb} MB": bandwidth(mb) for mb in (12, 120)}

    def relative(
        self, label: str, start: Start, ranks: int = 1, steps: int = 0, to: Start | None = None
    ) -> dict:
        """Figures of `start`, and its cost over that of `to` (the grown tumour) on one rank."""
        to = to or self.states.grown(start.base)
        usual, best = in_turns(
            self.repeats,
            lambda: to.time(warm=8, steps=self.steps),
            lambda: start.time(ranks, warm=8, steps=steps or self.steps),
        )
        best["cost"] = best["seconds"] / usual["seconds"]
        best["cost_a_cell"] = best["cost"] * usual["occupied"] / best["occupied"]
        self.details[f"{start.base}: {label}"] = best
        return best

    def throughput(self, start: Start) -> float:
        """Of two jobs side by side, over one: what the machine lets two ranks gain at best."""
        job = partial(start.time, warm=8, steps=self.steps)

        def side_by_side() -> dict:
            with ThreadPoolExecutor(2) as pool:
                both = [each.result()["each_step"] for each in (pool.submit(job), pool.submit(job))]
            return {"each_step": np.max(both, axis=0)}  # as ranks wait for each other

        alone, together = in_turns(self.repeats, job, side_by_side)
        return 2 * alone["seconds"] / together["seconds"]

    def speed_up(self, name: str, start: Start, steps: int, repeats: int) -> float:
        """How much faster we are than another program, once its answer is seen to be ours."""
        case = ptumor.load_case(start.base, start.changes)
        ours, theirs = (self.states.folder / f"{who}.npy" for who in ("ours", "theirs"))
        start.time(warm=steps, steps=0, save=str(ours))
        python = self.others if name in ("fipy", "pde") else sys.executable
        words = (name, start.path, case.gamma, case.step, steps, theirs)
        figures, own = in_turns(
            repeats,
            lambda: launch("baselines.py", *words, python=python),
            lambda: start.time(warm=8, steps=max(steps, self.steps)),
        )
        self.details[f"{start.base}: {name}"] = figures
        before, ours, theirs = map(np.load, (start.path, ours, theirs))
        if name == "pde":  # another scheme, whose growth agrees with ours to first order in tau
            figures["difference"] = abs((ours - theirs).sum() / (ours - before).sum())
        else:
            figures["difference"] = np.abs(ours - theirs).max()
        allowed = 5 * case.step if name == "pde" else 1e-6
        if not figures["difference"] <= allowed:
            sys.exit(
                f"error: {name} and ptumor differ by {figures['difference']:.3g} on {start.base}"
            )
        figures["ours"] = own["seconds"]
        return figures["seconds"] / figures["ours"]

    def two_dimensions(self, base: str) -> Iterator[Row]:
        states = self.states
        start = states.grown(base)
        gain = self.speed_up("petsc", start, 5, self.repeats)
        yield Row("speed-up on plain PETSc", base, gain, 20, True)
        for name, label in OTHERS.items():
            if base == "annulus" and (name == "scipy" or self.is_installed(name)):
                yield Row(f"speed-up on {label}", base, self.speed_up(name, start, 2, 1), 1, True)
        two = self.relative("2 ranks", start, 2)
        yield Row("speed-up of 2 ranks", base, 1 / two["cost"], 1.7, True)
        yield Row("the same of two separate jobs", base, self.throughput(start), 1.7, True)

        fine = self.relative("fine", states.refined(base, self.fine), steps=self.steps // 4)
        what = f"cost of an occupied cell, {self.fine}² over {self.cells}²"
        yield Row(what, base, fine["cost_a_cell"], 1.5)
        yield Row("bytes a cell", base, fine["memory"] / fine["cells"], 600)
        wide = self.relative("wide", states.widened(base))
        yield Row("cost in 16 times the area", base, wide["cost"], 1.2)
        for gamma, target in ((320, 1.5), (math.inf, 2)):
            stiff = self.relative(f"gamma = {gamma}", states.grown(base, gamma))
            yield Row(f"cost of gamma = {gamma} over 40", base, stiff["cost"], target)

        logged = {n: start.time(n, warm=8, steps=self.steps // 2, log=True) for n in (1, 16)}
        self.details |= {f"{base}: log, {n} ranks": figures for n, figures in logged.items()}
        many = logged[16]
        if not math.isclose(many["mass"], logged[1]["mass"], rel_tol=1e-8):
            sys.exit(f"error: 1 and 16 ranks disagree on {base}")
        yield Row(
            "linear iterations, 16 ranks over 1", base, many["linear"] / logged[1]["linear"], 1.3
        )
        yield Row("occupied cells, busiest of 16 over mean", base, many["balance"], 1.7)

        runs = {}
        for label, step_size in (("fixed", {}), ("auto", {"time.step": "auto"})):
            settings = states.settings() | step_size
            runs[label] = timed(base, settings, out=str(self.out / "run"))
            self.details[f"{base}: whole run, {label}"] = runs[label]
        yield Row("output, % of the run", base, 100 * runs["fixed"]["output"], 5)
        gain = runs["fixed"]["seconds"] / runs["auto"]["seconds"]
        yield Row('speed-up of step = "auto"', base, gain, 1, True)

    def one_dimension(self) -> Iterator[Row]:
        """The whole of the run in the paper's Table 1, at gamma = 80."""
        settings = {"grid.cells": [400], "time.step": 2e-3} if self.quick else {}
        start = self.states.evolved("hele-shaw", "begun", settings, 0.01)
        steps = 50 if self.quick else 9900
        gain = self.speed_up("banded", start, steps, self.repeats)
        yield Row("speed-up on SciPy's banded solver", "1D", gain, 4, True)

    def three_dimensions(self) -> Iterator[Row]:
        start = self.states.evolved("spheroids", "grown", {"grid.cells": [self.cube] * 3}, 2.3)
        solid = self.relative("3D", start, steps=self.steps // 2, to=self.states.grown("annulus"))
        yield Row("cost of an occupied cell, 3D over 2D", "3D", solid["cost_a_cell"], 3)
        yield Row("bytes an occupied cell", "3D", solid["memory"] / solid["occupied"], 900)

    def memory(self) -> Iterator[Row]:
        """With every cell occupied, so that the window is the grid and never moves."""
        full = {"initial.density": "0.97 + 0.02 * sin(x) * cos(2 * y)", "time.end": 1e3}
        for base, cells, target in (
            ("annulus", [self.fine] * 2, 600),
            ("spheroids", [self.cube] * 3, 900),
        ):
            figures = timed(base, full | {"grid.cells": cells}, warm=8, steps=0)
            yield Row(
                "bytes a cell, box full",
                f"{len(cells)}D",
                figures["memory"] / figures["cells"],
                target,
            )
        settings = full | self.states.settings(self.cells // 2)
        figures = timed("annulus", settings, warm=100, steps=75 * self.steps)
        growth = 100 * figures["memory_growth"] / figures["memory"]
        yield Row(f"memory added by {75 * self.steps} steps, %", "2D", growth, 5)

    def is_installed(self, package: str) -> bool:
        probe = f"import importlib.util as u, sys; sys.exit(not u.find_spec({package!r}))"
        return subprocess.run([self.others, "-c", probe]).returncode == 0


def bandwidth(megabytes: int) -> float:
    """Bytes a second of c = a + b, over arrays of that size together."""
    a, b, c = np.ones((3, megabytes * 10**6 // 24))
    return megabytes * 1e6 / min(timeit.repeat(lambda: np.add(a, b, out=c), number=1, repeat=20))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    parser.add_argument("--quick", action="store_true", help="tiny grids: a check, not a measure")
    parser.add_argument("--others", default=sys.executable, help="a Python with FiPy or py-pde")
    parser.add_argument("--turns", type=int, default=TURNS)
    args = parser.parse_args()
    bench = Bench(args.out, args.quick, args.others, args.turns)
    report(bench.rows(), bench.details, args.out / "speed", judges=not args.quick)


if __name__ == "__main__":
    main()
