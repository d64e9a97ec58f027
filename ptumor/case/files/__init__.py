"""Readers of initial data, one for each kind of file."""

from pathlib import Path

import numpy as np

from ptumor.case.raster import Data
from ptumor.case.schema import Settings
from ptumor.grid import Grid


def array_data(array: np.ndarray) -> Data:
    return Data(array.shape, array.__getitem__)


def open_data(path: Path, settings: Settings, grid: Grid) -> Data:
    return array_data(np.load(path, mmap_mode="r", allow_pickle=False))
