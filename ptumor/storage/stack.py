"""Reading the files under data/. Each is a stack of entries, and never changes once written.

An entry is a few named arrays of one shape and a record. A file has a dataset [entry, ...] for
each name, and the dataset `records`: a JSON list whose items hold the arrays' checksums.
"""

import json
import math
import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from ptumor.errors import CaseError

Record = dict[str, Any]
HDF5_ERRORS = (OSError, KeyError, ValueError, RuntimeError, OverflowError)
BYTES_READ_UNASKED = 10**9
_WORDS_IN_CACHE = 2**14
_CELLS_AT_A_TIME = 2**20


class Part(NamedTuple):
    """What the index knows of one file: it uses the first `entries` entries."""

    file: str
    entries: int
    bytes: int
    records_crc32: int


class DamageError(CaseError):
    """A file of a run is not what the index says it is."""

    def __init__(self, path: Path, fault: str) -> None:
        super().__init__(path, fault)
        self.path, self.finding = path, f"{path} {fault}"

    def __str__(self) -> str:
        return f"{self.finding}; restore it from a copy, or use the run's other snapshots"


def checksum(values: NDArray[Any], offset: int = 0) -> int:
    """The sum of (2 i + 1) (w xor w >> 32) over the 64-bit words w, modulo 2^64.

    i counts from `offset`, so the sums of a field's slabs add up to that of the field.
    """
    words = np.ascontiguousarray(values).reshape(-1).view(np.uint64)
    total = 0
    for start in range(0, words.size, _WORDS_IN_CACHE):
        block, first = words[start : start + _WORDS_IN_CACHE], 2 * (offset + start) + 1
        weights = np.arange(first, first + 2 * block.size, 2, dtype=np.uint64)
        total += int(np.dot(block ^ (block >> np.uint64(32)), weights))
    return total % 2**64


def locate(parts: Sequence[Part], position: int) -> tuple[Part, int]:
    """The file that holds entry number `position` of a series, and its place in that file."""
    for part in parts:
        if position < part.entries:
            return part, position
        position -= part.entries
    raise IndexError(position)


def find_damage(folder: Path, parts: Sequence[Part], thorough: bool = False) -> dict[str, str]:
    """What is wrong, by file. Of a large run only sizes are looked at, unless `thorough`."""
    thorough = thorough or sum(part.bytes for part in parts) <= BYTES_READ_UNASKED
    findings = {}
    for part in parts:
        path = folder / part.file
        try:
            _require_size(path, path.stat().st_size, part)
            if thorough:
                with open_stack(folder, part) as stack:
                    stack.verify(part.entries)
        except FileNotFoundError:
            findings[part.file] = f"{path} is missing"
        except DamageError as damage:
            findings[part.file] = damage.finding
        except (OSError, CaseError):
            findings[part.file] = f"{path} cannot be read"
    return findings


class Stack:
    """One open file."""

    def __init__(self, path: Path, file: h5py.File, part: Part) -> None:
        self._path, self.file = path, file
        text = file["records"][()].tobytes()
        if zlib.crc32(text) != part.records_crc32:
            raise DamageError(path, "is corrupted, or belongs to another run")
        self.records: list[Record] = json.loads(text)

    def read(self, entry: int, name: str, layers: range | None = None) -> NDArray[Any]:
        """An array, or some layers of its slowest axis. All of it is checked, piece by piece."""
        dataset = self.file[name]
        _, depth, *layer_shape = dataset.shape
        layers = range(depth) if layers is None else layers
        layer_size = math.prod(layer_shape)
        values = dataset[entry, layers.start : layers.stop]
        total = checksum(values, layers.start * layer_size)
        stride = max(_CELLS_AT_A_TIME // layer_size, 1)
        for start, stop in ((0, layers.start), (layers.stop, depth)):
            for first in range(start, stop, stride):
                piece = dataset[entry, first : min(first + stride, stop)]
                total += checksum(piece, first * layer_size)
        if total % 2**64 != self.records[entry]["checksums"][name]:
            raise corrupted(self._path, name)
        return values

    def verify(self, entries: int) -> None:
        for entry, record in enumerate(self.records[:entries]):
            for name in record["checksums"]:
                self.read(entry, name, range(0))


def corrupted(path: Path, name: str) -> DamageError:
    return DamageError(path, f"is corrupted: its {name} fails the checksum")


@contextmanager
def open_stack(folder: Path, part: Part) -> Iterator[Stack]:
    """Open a file; whatever HDF5 finds wrong with it, now or in the block, is a DamageError."""
    path = folder / part.file
    try:
        # Through a Python file HDF5 takes no lock, which some file systems would refuse.
        with path.open("rb") as raw:
            _require_size(path, os.fstat(raw.fileno()).st_size, part)
            with h5py.File(raw, "r") as file:
                yield Stack(path, file, part)
    except CaseError:
        raise
    except FileNotFoundError:
        raise DamageError(path, "is missing") from None
    except HDF5_ERRORS as error:
        if isinstance(error, OSError) and error.errno:  # the file itself may be sound
            raise unreadable(path, error) from None
        raise DamageError(path, "is corrupted: HDF5 cannot read it") from error


def unreadable(path: Path, error: OSError) -> CaseError:
    return CaseError(f"{path} cannot be read ({error.strerror}); check its permissions and disk")


def _require_size(path: Path, size: int, part: Part) -> None:
    if size != part.bytes:
        fault = "truncated" if size < part.bytes else "corrupted"
        raise DamageError(path, f"is {fault}: it has {size} bytes, not {part.bytes}")
