"""What chemicals, attraction and populations cost, on a box that the tumour mostly fills.

    python runs/benchmarks/fields.py [--quick] [--out DIR]

Needs idle cores. Writes fields.json and fields.png. docs/performance.md explains each row.
"""

import argparse
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from launching import launch, timed
from ratios import TURNS, Row, in_turns, report

FILLED = "max(1 - exp((x^4 + y^4)^0.25 - 4.7), 0)^(1 / 40)"
NUTRIENT = {"model.growth": "c * (1 - p)", "chemicals.c.diffusion": 10, "chemicals.c.steady": True}
NUTRIENT |= {"chemicals.c.reaction": "-n * c"}
SUPPLIES = {name: NUTRIENT | {f"chemicals.c.{name}": 1} for name in ("walls", "bath")}
MOST_POPULATIONS = 8


def clones(count: int) -> dict[str, object]:
    """Sectors of the tumour, each with its own rate."""
    settings: dict[str, object] = {"initial.density": None}
    for k in range(count):
        sector = f"({k} <= {count} * (theta + pi) / (2 * pi) < {k + 1})"
        settings[f"populations.clone{k}.initial"] = f"{FILLED} * {sector}"
        settings[f"populations.clone{k}.growth"] = f"{1 + k / 100} * (1 - p)"
    return settings


class Bench:
    def __init__(self, quick: bool, turns: int) -> None:
        self.cells, self.steps = (24, 2) if quick else (500, 20)
        self.turns, self.many_ranks = (1, 2) if quick else (turns, 16)
        self.details: dict[str, object] = {}

    def rows(self) -> Iterator[Row]:
        plain = self.memory({})
        for name, supply in SUPPLIES.items():
            ours, *theirs = self.solves(supply)
            for baseline, its in zip(("CG with GAMG", "a GAMG that is kept"), theirs, strict=True):
                gain = its["seconds"] / ours["seconds"]
                yield Row(f"speed-up of its solve on {baseline}", name, gain, 5, True)
            yield Row("cost of a step with the chemical", name, self.costs(name, {}, supply)[1], 3)
            usual = ours["iterations"]
            for what, cells, ranks in (
                ("twice the cells across", 2, 1),
                ("many ranks", 1, self.many_ranks),
            ):
                own = self.solve("ours", supply, cells * self.cells, ranks)["iterations"]
                yield Row(f"its iterations, with {what}", name, own / usual, 1.2)
            yield Row("its bytes a cell", name, self.memory(supply) - plain, 200)
        further = MOST_POPULATIONS - 1
        for order in (1, 2):
            name, own = f"order {order}", {"solver.order": order}
            cases = (
                own,
                own | clones(1),
                own | clones(MOST_POPULATIONS),
                own | {"model.attraction": "x / 9"},
            )
            _, one, many, drift = self.costs(name, *cases)
            yield Row(
                "cost of each further population, in steps", name, (many - one) / further, 0.25
            )
            added = (self.memory(cases[2]) - self.memory(cases[1])) / further
            yield Row("bytes a cell for each further population", name, added, 100)
            self.details[f"{name}, cost of a step with one population, and with drift"] = one, drift

    def case(self, changes: dict, cells: int) -> dict:
        own = {"grid.cells": [cells, cells], "time.step": 0.5 / cells, "time.end": 1e3}
        return own | {"initial.density": FILLED, "initial.samples": 1} | changes

    def costs(self, name: str, *changes: dict) -> list[float]:
        """Of a step with each of these, over one with the first."""
        cases = (self.case(each, self.cells) for each in changes)
        jobs = (partial(timed, "annulus", case, warm=8, steps=self.steps) for case in cases)
        figures = self.details[f"{name}, steps"] = in_turns(self.turns, *jobs)
        return [each["seconds"] / figures[0]["seconds"] for each in figures]

    def solves(self, supply: dict) -> list[dict]:
        jobs = (
            partial(self.solve, way, supply, self.cells) for way in ("ours", "gamg", "gamg kept")
        )
        figures = self.details[f"{list(supply)[-1]}, solves"] = in_turns(self.turns, *jobs)
        return figures

    def solve(self, way: str, supply: dict, cells: int, ranks: int = 1) -> dict:
        task = {"way": way, "settings": self.case(supply, cells), "steps": min(self.steps, 5)}
        return launch("chemical_solves.py", json.dumps(task), ranks=ranks)

    def memory(self, changes: dict) -> float:
        figures = timed("annulus", self.case(changes, 2 * self.cells), warm=8, steps=0)
        return figures["memory"] / figures["cells"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("out/benchmarks"))
    parser.add_argument("--quick", action="store_true", help="tiny grids: a check, not a measure")
    parser.add_argument("--turns", type=int, default=TURNS, help="of each side of a ratio")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    bench = Bench(args.quick, args.turns)
    report(bench.rows(), bench.details, args.out / "fields", judges=not args.quick)


if __name__ == "__main__":
    main()
