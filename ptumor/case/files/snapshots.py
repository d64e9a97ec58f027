"""A snapshot of an earlier run, where that run's grid had it."""

from pathlib import Path

import h5py
import numpy as np

from ptumor.case.messages import shown
from ptumor.case.raster import Data
from ptumor.case.schema import Settings
from ptumor.errors import CaseError
from ptumor.grid import Grid
from ptumor.storage.index import INDEX_NAME
from ptumor.storage.reader import open_run


def is_run(path: Path) -> bool:
    index = path / INDEX_NAME if path.is_dir() else path
    if index.name != INDEX_NAME or not index.is_file() or not h5py.is_hdf5(index):
        return False
    with h5py.File(index, "r") as file:
        return "format_version" in file.attrs


def read(path: Path, settings: Settings, grid: Grid) -> Data:
    run = open_run(path)
    if settings.get("dataset", "density").strip("/") != "density":
        raise CaseError(
            f"of a run only the density is read, not initial.dataset = "
            f"{shown(settings['dataset'])}; remove that key"
        )
    if "time" not in settings and run.status == "running":
        raise CaseError("that run is still going; choose a snapshot with initial.time")
    wanted = settings.get("time", run.time[-1])
    distances = np.abs(run.time - wanted)
    position = int(distances.argmin())
    if distances[position] > 1e-8 * run.time[-1]:
        closest = " and ".join(
            f"{time:.10g}" for time in np.sort(run.time[distances.argsort()[:2]])
        )
        raise CaseError(f"it has no snapshot at initial.time = {wanted:g}; the nearest: {closest}")
    time = float(run.time[position])
    note = f"the initial state is that of {run.folder} at t = {time:g}; this run starts at t = 0"
    return Data(
        run.grid.shape,
        lambda slices: run.density[(position, *slices)],
        extent=run.grid,
        resolved={"time": time},
        notes=(note,),
    )
