"""run.h5: a small file of virtual datasets over those under data/; see docs/output.md."""

import io
import json
import secrets
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import h5py
import numpy as np
from numpy.typing import NDArray

from ptumor.errors import CaseError
from ptumor.grid import Array, Grid
from ptumor.state import Diagnostics, columns_of
from ptumor.storage.rings import DISK_GROUP, disk_corners, is_a_disk, sectors
from ptumor.storage.stack import HDF5_ERRORS, Part, checksum, unreadable
from ptumor.storage.units import Units, stored_units
from ptumor.version import __version__

INDEX_NAME = "run.h5"
FORMAT_VERSION = 2  # the newest. A run is stored in the oldest that can hold its case
# The layout of HDF5 1.10 puts checksums on its own metadata, and every reader of ours knows it.
HDF5_LAYOUT = ("v110", "v110")
ROWS_IN_A_BLOCK = 1024
_COUNTS = ("newton_iterations", "linear_iterations", "guess_cycles")


class Checkpoint(NamedTuple):
    step: int
    part: Part


@dataclass(frozen=True, eq=False)
class Index:
    """All that run.h5 says. The diagnostics are the `blocks`, then the `recent` rows."""

    identity: str
    case: str
    format_version: int
    fields: tuple[str, ...]
    columns: tuple[str, ...]
    recent: Array
    status: str = "running"
    warnings: dict[str, str] = field(default_factory=dict)
    segments: tuple[dict[str, Any], ...] = ()
    snapshots: tuple[Part, ...] = ()
    times: Array = field(default_factory=lambda: np.empty(0))
    steps: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    checkpoints: tuple[Checkpoint, ...] = ()
    blocks: tuple[Part, ...] = ()

    @property
    def rows_in_blocks(self) -> int:
        return ROWS_IN_A_BLOCK * sum(part.entries for part in self.blocks)

    @property
    def step(self) -> int:
        """The step of the latest saved state."""
        return self.rows_in_blocks + len(self.recent) - 1

    @property
    def latest(self) -> dict[str, float]:
        """The diagnostics of the latest saved state."""
        return dict(zip(self.columns, self.recent[-1].tolist(), strict=True))

    @property
    def parts(self) -> tuple[Part, ...]:
        return (*self.snapshots, *(part for _, part in self.checkpoints), *self.blocks)

    @property
    def shown_fields(self) -> tuple[str, ...]:
        """Those whose names begin with _ are kept only to resume from."""
        return tuple(name for name in self.fields if not name.startswith("_"))

    def entries_of(self, row: Diagnostics) -> list[float]:
        """Those that this run's columns hold."""
        values = row.by_column()
        return [values[name] for name in self.columns]

    def shown(self) -> tuple[tuple[Part, ...], Array]:
        """The files and times that readers see: a run that ended early ends on its checkpoint."""
        if self.status == "running" or self.step == self.steps[-1]:
            return self.snapshots, self.times
        last = self.checkpoints[-1].part
        return (*self.snapshots, last), np.append(self.times, self.latest["time"])


def new_index(case: str, format_version: int, fields: tuple[str, ...]) -> Index:
    """That of a run which has yet to begin."""
    columns = columns_of(format_version, fields)
    return Index(
        secrets.token_hex(8), case, format_version, fields, columns, np.empty((0, len(columns)))
    )


def column_type(name: str) -> type[np.generic]:
    return np.int64 if name in _COUNTS else np.float64


def read_index(folder: Path) -> Index:
    path = folder / INDEX_NAME
    try:
        with h5py.File(io.BytesIO(path.read_bytes()), "r") as file:
            version = int(file.attrs["format_version"])
            if version > FORMAT_VERSION:
                raise NewerFormatError(
                    f"{path} has format {version}, and ptumor {__version__} knows only "
                    f"those up to {FORMAT_VERSION}; upgrade ptumor"
                )
            return _decode(file)
    except NewerFormatError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        fault = f"holds no {INDEX_NAME}" if folder.is_dir() else "is not a folder"
        raise CaseError(f"{folder} {fault}; name the folder that a run was written to") from None
    except (*HDF5_ERRORS, TypeError) as error:
        if isinstance(error, OSError) and error.errno:
            raise unreadable(path, error) from None
        raise CaseError(
            f"{path} is damaged, or was not written by ptumor; restore it from a copy, "
            "or use another folder"
        ) from error


class NewerFormatError(CaseError):
    """The folder was written by a later version."""


def _decode(file: h5py.File) -> Index:
    storage = file["storage"]
    manifest = json.loads(storage.attrs["manifest"])
    steps, recent = storage["steps"][()], storage["recent"][()]
    times = file["time"][: len(steps)]
    texts = storage.attrs["manifest"] + file.attrs["case"]
    sums = [checksum(array) for array in (times, steps, recent)]
    if manifest["checksums"] != sums or storage.attrs["crc32"] != zlib.crc32(texts.encode()):
        raise ValueError("a checksum fails")
    return Index(
        identity=manifest["identity"],
        case=str(file.attrs["case"]),
        format_version=int(file.attrs["format_version"]),
        fields=tuple(manifest["fields"]),
        status=str(file.attrs["status"]),
        warnings=json.loads(file.attrs["warnings"]),
        segments=tuple(json.loads(file.attrs["segments"])),
        snapshots=tuple(Part(*part) for part in manifest["snapshots"]),
        times=times,
        steps=steps,
        checkpoints=tuple(Checkpoint(step, Part(*part)) for step, part in manifest["checkpoints"]),
        blocks=tuple(Part(*part) for part in manifest["diagnostics"]),
        columns=tuple(manifest["columns"]),
        recent=recent,
    )


def encode_index(index: Index, grid: Grid, units: Units) -> bytes:
    """The bytes of run.h5. They are put together in memory, where no write can fail."""
    image = io.BytesIO()
    with h5py.File(image, "w", libver=HDF5_LAYOUT) as file:
        file.attrs.update(
            format_version=index.format_version,
            case=index.case,
            status=index.status,
            warnings=json.dumps(index.warnings),
            segments=json.dumps(index.segments),
        )
        _encode_storage(file.create_group("storage"), index)
        _encode_fields(file, index, grid)
        _encode_diagnostics(file.create_group("diagnostics"), index)
        if is_a_disk(grid):
            _encode_disk(file.create_group(DISK_GROUP), index, grid)
        for name, unit in stored_units(grid, units, index.shown_fields).items():
            if name in ("time", *grid.axes):
                file[name].attrs["units"] = unit
            if name in index.columns:
                file["diagnostics"][name].attrs["units"] = unit
    return image.getvalue()


def with_status(encoded: bytes, status: str) -> bytes:
    """The same run.h5 but for its status, at a small part of the cost of encoding it again."""
    image = io.BytesIO(encoded)
    with h5py.File(image, "r+", libver=HDF5_LAYOUT) as file:
        file.attrs.modify("status", status)
    return image.getvalue()


def _encode_storage(group: h5py.Group, index: Index) -> None:
    group["steps"], group["recent"] = index.steps, index.recent
    manifest = {
        "identity": index.identity,
        "fields": index.fields,
        "columns": index.columns,
        "snapshots": index.snapshots,
        "checkpoints": index.checkpoints,
        "diagnostics": index.blocks,
        "checksums": [checksum(array) for array in (index.times, index.steps, index.recent)],
    }
    group.attrs["manifest"] = text = json.dumps(manifest)
    group.attrs["crc32"] = zlib.crc32((text + index.case).encode())


def _encode_fields(file: h5py.File, index: Index, grid: Grid) -> None:
    parts, times = index.shown()
    scales = []
    for name, values in zip((*grid.axes, "time"), (*grid.centres(), times), strict=True):
        scales.append(file.create_dataset(name, data=values))
        scales[-1].make_scale(name)
    whole = h5py.h5s.create_simple((len(times), *grid.shape))
    mappings, first = [], 0
    for part in parts:
        shape = (part.entries, *grid.shape)
        mappings.append((_select(whole.copy(), first, shape), part.file, _leading(shape)))
        first += part.entries
    for name in index.shown_fields:
        sources = [(target, path, name, source) for target, path, source in mappings]
        dataset = _virtual(file, name, np.float64, whole, sources)
        for axis, scale in enumerate(reversed(scales)):
            h5py.h5ds.attach_scale(dataset, scale.id, axis)


def _encode_disk(group: h5py.Group, index: Index, grid: Grid) -> None:
    """For run.xdmf: a disk's corners, and each field repeated in every sector, but not copied."""
    group["corners"] = disk_corners(grid).reshape(-1, 3).astype(np.float32)
    snapshots, (cells,) = len(index.shown()[1]), grid.shape
    whole = h5py.h5s.create_simple((snapshots, sectors(grid), cells))
    targets, source = [whole.copy() for _ in range(sectors(grid))], _leading((snapshots, cells))
    for sector, target in enumerate(targets):
        target.select_hyperslab((0, sector, 0), (1, 1, 1), block=(snapshots, 1, cells))
    fields = group.create_group("fields")
    for name in index.shown_fields:
        _virtual(fields, name, np.float64, whole, [(to, ".", f"/{name}", source) for to in targets])


def _encode_diagnostics(group: h5py.Group, index: Index) -> None:
    whole = h5py.h5s.create_simple((index.step + 1,))
    mappings, first = [], 0
    for part in index.blocks:
        rows = part.entries * ROWS_IN_A_BLOCK
        source = _leading((part.entries, ROWS_IN_A_BLOCK))
        mappings.append((_select(whole.copy(), first, (rows,)), part.file, source))
        first += rows
    tail = _select(whole.copy(), first, (len(index.recent),))
    datasets = {}
    for column, name in enumerate(index.columns):
        source = h5py.h5s.create_simple(index.recent.shape)
        source.select_hyperslab((0, column), (1, 1), block=(len(index.recent), 1))
        sources = [(target, path, name, block) for target, path, block in mappings]
        sources.append((tail, ".", "/storage/recent", source))
        datasets[name] = _virtual(group, name, column_type(name), whole, sources)
    time = datasets.pop("time")
    h5py.h5ds.set_scale(time, b"time")
    for dataset in datasets.values():
        h5py.h5ds.attach_scale(dataset, time, 0)


# h5py's VirtualLayout costs ten times what these calls do, and the index is written often.
Space: TypeAlias = h5py.h5s.SpaceID


def _select(space: Space, first: int, shape: tuple[int, ...]) -> Space:
    space.select_hyperslab((first,) + (0,) * (len(shape) - 1), (1,) * len(shape), block=shape)
    return space


def _leading(shape: tuple[int, ...]) -> Space:
    """The first shape[0] entries of a file, which may hold more."""
    return _select(h5py.h5s.create_simple(shape), 0, shape)


def _virtual(
    group: h5py.Group,
    name: str,
    dtype: type[np.generic],
    space: Space,
    sources: Sequence[tuple[Space, str, str, Space]],
) -> h5py.h5d.DatasetID:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    # HDF5 reads a missing file as the fill value, and says nothing.
    properties.set_fill_value(np.array(np.nan if dtype is np.float64 else -1, dtype))
    for target, path, dataset, source in sources:
        properties.set_virtual(target, path.encode(), dataset.encode(), source)
    kind = h5py.h5t.py_create(np.dtype(dtype))
    return h5py.h5d.create(group.id, name.encode(), kind, space, dcpl=properties)
