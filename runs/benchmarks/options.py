"""The cost of a step under other PETSc options, over that of the defaults.

    python runs/benchmarks/options.py [--out DIR] [--turns N] ["-pc_type gamg" ...]

Prints a table like that of docs/tuning.md. It shares its starting states with speed.py.
"""

import argparse
import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from launching import launch
from ratios import TURNS, in_turns
from states import Start, States

CHOICES = (
    "",
    "-snes_type newtonls",
    "-ksp_type fgmres",
    "-ksp_type cg",
    "-pc_type mg",
    "-pc_type gamg",
    "-pc_type hypre",
    "-ksp_type cg -pc_type icc -pc_factor_levels 2",
    "-ksp_type gmres -pc_type bjacobi",
    "-snes_type vinewtonssls",
)


def problems(states: States) -> dict[str, Start]:
    annulus = states.grown("annulus")
    path = states.folder.absolute() / "scattered.npy"
    np.save(path, 0.99 * (np.random.default_rng(0).random((300, 300)) < 0.4))
    scattered = {**states.settings(300), "time.step": 0.01, "time.end": 1e3}
    return {
        "annulus": annulus,
        "gamma = inf": states.grown("annulus", np.inf),
        "scattered cells": replace(annulus, path=path, changes=scattered),
        "3D, 64^3": states.evolved("spheroids", "grown", {"grid.cells": [64] * 3}, 2.3),
    }


def cost(start: Start, words: str) -> dict:
    task = {"base": start.base, "settings": start.settings, "warm": 4, "steps": 6}
    return launch("timed.py", json.dumps(task), *words.split())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    parser.add_argument("--turns", type=int, default=TURNS)
    args, choices = parser.parse_known_args()
    starts = problems(States(args.out / "states", 500))
    print("| options |", " | ".join(starts), "|\n| --- |" + " --- |" * len(starts))
    for words in choices or CHOICES:
        cells = []
        for start in starts.values():
            try:
                jobs = (partial(cost, start, each) for each in ("", words))
                default, found = in_turns(args.turns, *jobs)
            except SystemExit:
                cells.append("fails")
                continue
            agrees = abs(found["mass"] / default["mass"] - 1) < 1e-8
            ratio = found["seconds"] / default["seconds"]
            cells.append(f"{ratio:.2g} ({found['linear']:.0f})" if agrees else "differs")
        print(f"| `{words}` |" if words else "| none |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
