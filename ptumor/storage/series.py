"""A growing sequence of entries, kept in few enough files for HDF5 to have them all open."""

import itertools
from collections.abc import Sequence
from pathlib import Path

from ptumor.errors import SolveError
from ptumor.storage.folder import data_name
from ptumor.storage.slabs import Entry, Layout, read_entries, write_stack
from ptumor.storage.stack import DamageError, Part

FILES_UNMERGED = 48  # up to so many snapshots, each has a file of its own
FILES_IN_A_MERGE = 16
MOST_FILES = 120  # the snapshots and the diagnostics together stay under 256
_NEWEST_LEFT_ALONE = 2  # so that one damaged file cannot take both the last state and its fallback


class Series:
    """The files of the snapshots, or of the diagnostics. Its methods are collective."""

    def __init__(self, layout: Layout, folder: Path, kind: str, parts: Sequence[Part]) -> None:
        self._layout, self._folder, self._kind = layout, folder, kind
        self._damaged: set[Path] = set()
        self.parts = tuple(parts)

    def append(self, entries: Sequence[Entry]) -> None:
        name = data_name(self._layout.comm, self._kind, _entries(self.parts), len(entries))
        self.parts += (write_stack(self._layout, self._folder, name, len(entries), entries),)

    def merge(self) -> bool:
        """Copy some neighbouring files into one, if there are too many. The old ones stay.

        Files of like size are merged first, so of N entries each is copied about log16(N) times.
        """
        first = self._first_to_merge() if len(self.parts) > FILES_UNMERGED else None
        if first is None:
            return False
        before, after = self.parts[:first], self.parts[first + FILES_IN_A_MERGE :]
        group = self.parts[first : first + FILES_IN_A_MERGE]
        entries = itertools.chain.from_iterable(
            read_entries(self._layout, self._folder, part, range(part.entries)) for part in group
        )
        name = data_name(self._layout.comm, self._kind, _entries(before), _entries(group))
        try:
            merged = write_stack(self._layout, self._folder, name, _entries(group), entries)
        except DamageError as damage:  # it stays listed, so that readers name it
            self._damaged.add(damage.path)
            return False
        except SolveError:  # there may be room for the run, though not for this copy
            if len(self.parts) < MOST_FILES:
                return False
            raise
        self.parts = (*before, merged, *after)
        return True

    def _first_to_merge(self) -> int | None:
        """Where the files are most alike in size; of several such places, where they are least."""
        candidates = []
        for first in range(len(self.parts) - _NEWEST_LEFT_ALONE - FILES_IN_A_MERGE + 1):
            group = self.parts[first : first + FILES_IN_A_MERGE]
            if not any(self._folder / part.file in self._damaged for part in group):
                largest, total = max(part.entries for part in group), _entries(group)
                candidates.append((largest / total, total, first))
        return min(candidates)[-1] if candidates else None


def leading(parts: Sequence[Part], count: int) -> tuple[Part, ...]:
    """The files of the first `count` entries."""
    kept = []
    for part in parts:
        if count > 0:
            kept.append(part._replace(entries=min(part.entries, count)))
        count -= part.entries
    return tuple(kept)


def _entries(parts: Sequence[Part]) -> int:
    return sum(part.entries for part in parts)
