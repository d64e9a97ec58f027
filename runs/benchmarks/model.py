"""What the wider model costs: a step against that of the first release, and each new term's.

    python runs/benchmarks/model.py [--quick] [--out DIR] [--release COMMIT] [--turns N]

Needs an idle core, and a checkout with its history, from which it builds the release.
Writes model.json and model.png. docs/performance.md explains each row.
"""

import argparse
import json
import math
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from launching import HERE, launch, timed
from ratios import TURNS, Row, in_turns, report
from states import TIMES, Start, States

TISSUE = {
    "model.mobility": "tissue",
    "model.growth": "(1 + 0.2 * sin(x + t) * cos(y)) * (1 - p) - 0.1 * (x > 0) * cos(t)^2",
}
BALL = {"grid.symmetry": "spherical", "grid.lower": [0], "grid.upper": [2.5], "grid.cells": [200]}
BALL |= {"model.gamma": "inf", "initial.density": "r < 1", "time.step": 0.005}


class Bench:
    def __init__(self, out: Path, quick: bool, commit: str, turns: int) -> None:
        self.cells, self.cube = (50, 16) if quick else (500, 128)
        self.turns, self.steps = (1, 4) if quick else (turns, 40)
        self.states = States(out / "states", self.cells)
        self.release = built(commit, out.absolute() / f"release-{commit}")
        self.details: dict[str, dict] = {}

    def rows(self) -> Iterator[Row]:
        gain, states = "speed-up on the release", self.states
        for base in TIMES:
            start = states.grown(base)
            yield Row(gain, base, self.speed_up(base, start.settings, self.steps), 1.25, True)
        solid = states.evolved("spheroids", "grown", {"grid.cells": [self.cube] * 3}, 2.3)
        yield Row(gain, "spheroids", self.speed_up("spheroids", solid.settings, 10), 0.9, True)
        for base in ("hele-shaw", "barenblatt"):
            settings = {"time.end": 1e3}
            yield Row(gain, base, self.speed_up(base, settings, 25 * self.steps), 0.9, True)
        short = self.speed_up("hele-shaw", {"grid.cells": [200]}, 25 * self.steps)
        yield Row(gain, "200 cells", short, 2, True)

        annulus = states.grown("annulus")
        tissue = TISSUE | {"maps.tissue.file": str(self.tissue())}
        yield Row("cost of a map and G(x, y, t, p)", "annulus", self.cost(annulus, tissue), 1.5)
        for base in TIMES:
            second = self.cost(states.grown(base), {"solver.order": 2})
            yield Row("cost of a step of order 2", base, second, 3)
        for order in (1, 2):
            (ball,) = in_turns(
                self.turns, partial(times, "hele-shaw", BALL | {"solver.order": order}, 0, 200)
            )
            yield Row(f"seconds for 200 steps at order {order}", "ball", 200 * ball["seconds"], 0.3)

        full = {"initial.density": "0.97 + 0.02 * sin(x) * cos(2 * y)", "time.end": 1e3}
        full |= {"grid.cells": [2 * self.cells] * 2}
        for what, changes in (
            ("", {}),
            (", with the map", tissue),
            (", order 2", {"solver.order": 2}),
        ):
            figures = timed("annulus", full | changes | {"initial.samples": 1}, warm=8, steps=0)
            yield Row(
                f"bytes a cell, box full{what}", "2D", figures["memory"] / figures["cells"], 600
            )

    def speed_up(self, base: str, settings: dict, steps: int) -> float:
        jobs = (partial(times, base, settings, 8, steps, each) for each in (None, self.release))
        ours, theirs = in_turns(self.turns, *jobs)
        if ours["from"] == theirs["from"] or not math.isclose(
            ours["mass"], theirs["mass"], rel_tol=1e-9
        ):
            sys.exit(f"error: on {base} the release was not run, or gave another mass")
        self.details[f"{base}, {settings.get('grid.cells', '')}"] = {
            "ours": ours,
            "release": theirs,
        }
        return theirs["seconds"] / ours["seconds"]

    def cost(self, start: Start, changes: dict) -> float:
        cases = (start.settings, start.settings | changes)
        usual, other = in_turns(
            self.turns, *(partial(times, start.base, each, 8, self.steps) for each in cases)
        )
        self.details[f"{start.base}, {', '.join(changes)}"] = {"usual": usual, "changed": other}
        return other["seconds"] / usual["seconds"]

    def tissue(self) -> Path:
        """A mobility that varies threefold, in patches."""
        y, x = np.ogrid[-5 : 5 : self.cells * 1j, -5 : 5 : self.cells * 1j]
        path = self.states.folder.absolute() / f"tissue-{self.cells}.npy"
        np.save(path, 1 + 0.5 * np.sin(3 * x) * np.cos(2 * y))
        return path


def times(base: str, settings: dict, warm: int, steps: int, package: Path | None = None) -> dict:
    task = {"base": base, "settings": settings, "warm": warm, "steps": steps}
    return launch("stored_times.py", json.dumps(task), package=package)


def built(commit: str, folder: Path) -> Path:
    """A copy of ptumor as it was at that commit, with its loops compiled."""
    if not list(folder.glob("ptumor/_kernels*")):
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[1])
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        build = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
        subprocess.run(build, cwd=folder, check=True)
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    parser.add_argument("--quick", action="store_true", help="tiny grids: a check, not a measure")
    parser.add_argument("--release", default="eece9fb", help="the commit to compare with")
    parser.add_argument("--turns", type=int, default=TURNS, help="of each side of a ratio")
    args = parser.parse_args()
    bench = Bench(args.out, args.quick, args.release, args.turns)
    report(bench.rows(), bench.details, args.out / "model", judges=not args.quick)


if __name__ == "__main__":
    main()
