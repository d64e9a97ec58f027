"""A run's folder as one job holds it: which files are ours, and what may be done to them."""

import re
import secrets
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ptumor.errors import CaseError, SolveError
from ptumor.storage.disk import TEMPORARY, writing
from ptumor.storage.index import INDEX_NAME, Index, NewerFormatError, read_index
from ptumor.storage.lock import Lock
from ptumor.storage.stack import Part
from ptumor.storage.xdmf import XDMF_NAME

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

DATA = "data"
# MPI-IO puts files of its own beside one that is being written, and a kill leaves them there.
_OUR_FILE = re.compile(
    r"\.?(snapshot|checkpoint|diagnostics)-[0-9-]+\.[0-9a-f]{8}\.h5(\.tmp.*)?", re.ASCII
)
_FIRST_FILE = "snapshot-000000."
_SECONDS_FOR_READERS = 60.0


def data_name(comm: "Intracomm", kind: str, first: int, count: int = 1) -> str:
    """A name with a random part, so that no reader of an old index finds new data under it."""
    last = f"-{first + count - 1:06d}" if count > 1 else ""
    return f"{DATA}/{kind}-{first:06d}{last}.{comm.bcast(secrets.token_hex(4))}.h5"


class Folder:
    """Held by one process, from creation to `release`. Until `prepare`, only its lock is new."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._unlisted_since: dict[str, float] = {}
        self._resumed: Index | None = None
        self._created: list[Path] = []
        try:
            with writing(path):
                self._create()
                self.lock = Lock(path)
        except (CaseError, SolveError):
            self._remove_if_empty()
            raise

    def stored_run(self, resume: bool, overwrite: bool) -> Index | None:
        """The run to go on from, if any. Raises CaseError if the folder may not be touched."""
        ours = [path.name for path in self._our_files()]
        if not (self.path / INDEX_NAME).exists():
            being_replaced = (self.path / (INDEX_NAME + TEMPORARY)).exists()
            has_results = any(not name.lstrip(".").startswith(_FIRST_FILE) for name in ours)
            if has_results and not (overwrite or being_replaced):
                raise CaseError(
                    f"{self.path} holds the data of a run, but its {INDEX_NAME} is missing; "
                    "restore that, start again with --overwrite, or choose another --out"
                )
            return None
        try:
            index = read_index(self.path)
        except CaseError as error:
            if overwrite and ours and not isinstance(error, NewerFormatError):
                return None
            raise
        if not (resume or overwrite):
            raise CaseError(
                f"{self.path} already holds a run; go on with --resume, replace it with "
                "--overwrite, or choose another --out"
            )
        self._resumed = index if resume else None
        return self._resumed

    def prepare(self) -> None:
        """Remove what a killed job left and, unless it is resumed, an earlier run."""
        with writing(self.path):
            (self.path / DATA).mkdir(exist_ok=True)
            if self._resumed is None:
                (self.path / XDMF_NAME).unlink(missing_ok=True)
                with suppress(FileNotFoundError):  # first, so that it never lists a missing file
                    (self.path / INDEX_NAME).replace(self.path / (INDEX_NAME + TEMPORARY))
        self.sweep(self._resumed.parts if self._resumed else ())

    def sweep(self, keep: Iterable[Part], patient: bool = False) -> None:
        """Remove our files other than `keep`.

        If `patient`, those that were merged stay a while for readers that opened run.h5 before.
        """
        listed, now = {Path(part.file).name for part in keep}, time.monotonic()
        for path in self._our_files():
            if path.name in listed:
                continue
            since = self._unlisted_since.setdefault(path.name, now)
            was_shown = not path.name.startswith("checkpoint")
            if not (patient and was_shown) or now - since > _SECONDS_FOR_READERS:
                del self._unlisted_since[path.name]
                with suppress(OSError):
                    path.unlink()

    def release(self) -> None:
        self.lock.release()
        self._remove_if_empty()

    def _create(self) -> None:
        for path in (*reversed(self.path.parents), self.path):
            if path.is_dir():
                continue
            try:
                path.mkdir()
                self._created.append(path)
            except FileExistsError:
                if not path.is_dir():  # otherwise another job has just made it
                    raise CaseError(f"{path} is not a folder; choose another --out") from None

    def _remove_if_empty(self) -> None:
        for path in reversed(self._created):
            with suppress(OSError):
                path.rmdir()

    def _our_files(self) -> list[Path]:
        try:
            return [path for path in (self.path / DATA).iterdir() if _OUR_FILE.fullmatch(path.name)]
        except OSError:
            return []
