"""Arrays: in memory, and in .npy, .npz and HDF5 files. A file is open only while it is read."""

import math
import struct
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import h5py
import numpy as np

from ptumor.case.files.faults import reading
from ptumor.case.messages import nearest, shown
from ptumor.case.raster import Data
from ptumor.case.schema import Settings
from ptumor.errors import CaseError
from ptumor.grid import AXIS_NAMES, Grid

MAX_UNPACKED_BYTES = 1 << 28  # of an array in a compressed .npz, which cannot be read in part


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    length: int


def in_memory(array: np.ndarray) -> Data:
    _require_numbers(array.dtype)
    return Data(array.shape, array.__getitem__)


def read_npy(path: Path, settings: Settings, grid: Grid) -> Data:
    with path.open("rb") as file:
        return _mapped(path, _header(file), 0)


def read_npz(path: Path, settings: Settings, grid: Grid) -> Data:
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for entry in archive.namelist():
            if entry.endswith(".npy") and not entry.startswith("__MACOSX"):
                with archive.open(entry) as file:
                    headers[entry.removesuffix(".npy")] = _header(file)
        if not headers:
            raise CaseError("it is a zip archive with no array; save a spreadsheet as CSV")
        name, notes = _chosen({key: one.shape for key, one in headers.items()}, settings, grid)
        header, member = headers[name], archive.getinfo(f"{name}.npy")
        if member.compress_type == zipfile.ZIP_STORED:
            return replace(_mapped(path, header, _start_of(member, path)), notes=notes)
        _require_numbers(header.dtype)
        if (size := math.prod(header.shape) * header.dtype.itemsize) > MAX_UNPACKED_BYTES:
            raise CaseError(
                f"{shown(name)} unpacks to {size:,} bytes, and the limit is "
                f"{MAX_UNPACKED_BYTES:,}; save it uncompressed or as HDF5, which have none"
            )
        with archive.open(member) as file:
            array = np.lib.format.read_array(file, allow_pickle=False)
    return replace(in_memory(array), notes=notes)


def read_hdf5(path: Path, settings: Settings, grid: Grid) -> Data:
    shapes: dict[str, tuple[int, ...]] = {}

    def list_array(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape:
            shapes[name] = node.shape

    def read(slices: tuple[slice, ...]) -> np.ndarray:
        with reading(), h5py.File(path, "r") as file:
            return file[name][slices] * scale + offset

    with h5py.File(path, "r") as file:
        file.visititems(list_array)
        if isinstance(linked := file.get(settings.get("dataset", "/")), h5py.Dataset):
            list_array(settings["dataset"].strip("/"), linked)
        name, notes = _chosen(shapes, settings, grid)
        _require_numbers(file[name].dtype)
        attributes = file[name].attrs
        # netCDF packs values into integers with these two.
        scale = np.asarray(attributes.get("scale_factor", 1.0), dtype=float).item()
        offset = np.asarray(attributes.get("add_offset", 0.0), dtype=float).item()
        if "MATLAB_class" in attributes and "transpose" not in settings:
            raise CaseError(
                "MATLAB stores arrays with their axes reversed; set initial.transpose = true "
                "if its rows were y, or false if they were x"
            )
        _require_our_order(file[name], settings)
    return Data(shapes[name], read, notes=notes)


def _require_our_order(array: h5py.Dataset, settings: Settings) -> None:
    """xarray and netCDF name an array's axes, which shows a turn that its shape may not."""
    scales = [axis[0] if len(axis) else None for axis in array.dims]
    names = [scale.name.rpartition("/")[2].lower() if scale else "" for scale in scales]
    spatial = [name for name in names if name in AXIS_NAMES]
    if spatial != sorted(spatial, reverse=True) and "transpose" not in settings:
        raise CaseError(
            f"its axes are named [{', '.join(spatial)}], and arrays are indexed [z, y, x]; "
            "set initial.transpose = true to reverse them, or false to read it as it is"
        )
    for name, scale in zip(names, scales, strict=True):
        if scale and name in AXIS_NAMES and scale.dtype.kind in "iuf" and scale[0] > scale[-1]:
            raise CaseError(f"its {name} falls from {scale[0]:g}; save it with the lowest first")


def _chosen(
    shapes: dict[str, tuple[int, ...]], settings: Settings, grid: Grid
) -> tuple[str, tuple[str, ...]]:
    """The array that is named, or else the only one that could be meant; and a note if so."""
    if not shapes:
        raise CaseError("it holds no array; give a file that does")
    listed = shown(", ".join(shapes), 120)[1:-1]
    if "dataset" in settings:
        name = settings["dataset"].strip("/")
        if name in shapes:
            return name, ()
        near = nearest(name, shapes)
        remedy = f"did you mean {shown(near)}?" if near else f"choose from {listed}"
        raise CaseError(f"it holds no initial.dataset = {shown(settings['dataset'])}; {remedy}")
    if len(shapes) == 1:
        return next(iter(shapes)), ()
    fitting = [
        name
        for name, shape in shapes.items()
        if sum(length > 1 for length in shape) == sum(cells > 1 for cells in grid.cells)
    ]
    if len(fitting) != 1:
        raise CaseError(f"it holds several arrays ({listed}); name one with initial.dataset")
    note = f"initial.file holds several arrays; {shown(fitting[0])}, the only {grid.ndim}D one"
    return fitting[0], (f"{note}, is read",)


def _header(file: IO[bytes]) -> _Header:
    layout = np.lib.format
    first_version = layout.read_magic(file) == (1, 0)
    read = layout.read_array_header_1_0 if first_version else layout.read_array_header_2_0
    shape, fortran_order, dtype = read(file)
    return _Header(shape, fortran_order, dtype, file.tell())


def _start_of(member: zipfile.ZipInfo, path: Path) -> int:
    """Where a member's bytes begin: after its local header, which ends with two lengths."""
    with path.open("rb") as file:
        file.seek(member.header_offset)
        name_length, extra_length = struct.unpack("<26xHH", file.read(30))
        return file.tell() + name_length + extra_length


def _mapped(path: Path, header: _Header, start: int) -> Data:
    _require_numbers(header.dtype)
    start += header.length
    if path.stat().st_size < start + math.prod(header.shape) * header.dtype.itemsize:
        raise CaseError(f"it is too short for its shape {header.shape}; save or copy it again")

    def read(slices: tuple[slice, ...]) -> np.ndarray:
        with reading():
            order: Any = "F" if header.fortran_order else "C"
            return np.array(np.memmap(path, header.dtype, "r", start, header.shape, order)[slices])

    return Data(header.shape, read)


def _require_numbers(dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise CaseError("it holds Python objects, which are never loaded; save an array of floats")
    if dtype.kind not in "biuf":
        raise CaseError(f"its entries are {dtype}; give real numbers, integers or booleans")
