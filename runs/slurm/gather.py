"""Gather the runs of a sweep into DIR/sweep.csv and DIR/sweep.png.

    python gather.py DIR RUN...

Each RUN is a folder named KEY=VALUE. The exit status is 1 unless all are complete.
"""

import csv
import sys
from pathlib import Path

from matplotlib.figure import Figure

import ptumor

MEASURES = ("time", "mass", "energy", "max_density", "max_pressure")
COLUMNS = ("key", "value", "status", "steps", *MEASURES, "warnings")


def gather(out: Path, folders: list[Path]) -> bool:
    """Write the last state of each run as a row, and its history as a curve."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    panels = dict(zip(("mass", "energy"), figure.subplots(1, 2), strict=True))
    rows = []
    for folder in folders:
        key, _, value = folder.name.replace("%2F", "/").partition("=")
        row = {"key": key, "value": value}
        rows.append(row)
        try:
            run = ptumor.open_run(folder)
        except ptumor.CaseError as error:
            row.update(status="missing", warnings=str(error))
            continue
        history = {name: run.diagnostics[name] for name in MEASURES}
        row.update({name: repr(float(values[-1])) for name, values in history.items()})
        row.update(
            status=run.status,
            steps=str(len(history["time"]) - 1),
            warnings=" | ".join(run.warnings),
        )
        label = f"{key} = {value}" + ("" if run.status == "complete" else f" ({run.status})")
        for name, panel in panels.items():
            panel.plot(history["time"], history[name], label=label)

    for name, panel in panels.items():
        panel.set(xlabel="time", ylabel=name)
    if panels["mass"].lines:
        panels["mass"].legend()
    figure.savefig(out / "sweep.png", dpi=150)
    with (out / "sweep.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, COLUMNS)
        table.writeheader()
        table.writerows(rows)

    unfinished = [row for row in rows if row["status"] != "complete"]
    for row in unfinished:
        print(
            f"warning: the run of {row['key']}={row['value']} is {row['status']}", file=sys.stderr
        )
    print(f"Gathered {len(rows)} runs into {out / 'sweep.csv'} and {out / 'sweep.png'}")
    return not unfinished


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    sys.exit(0 if gather(Path(sys.argv[1]), [Path(word) for word in sys.argv[2:]]) else 1)
