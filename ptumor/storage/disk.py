"""Writes that outlast a kill or a power cut, and plain words for those that fail."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ptumor.errors import SolveError

TEMPORARY = ".tmp"

_REMEDIES = {
    errno.ENOSPC: "make room on that disk",
    errno.EDQUOT: "make room in your quota",
    errno.EFBIG: "raise the limit on the size of a file (ulimit -f)",
    **dict.fromkeys(
        (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT, errno.ENAMETOOLONG),
        "choose a folder that you can write to",
    ),
}


@contextmanager
def writing(path: Path, *other_faults: type[Exception]) -> Iterator[None]:
    """Turn an OSError into a SolveError that names the path, the cause and the remedy."""
    faults: tuple[type[Exception], ...] = (OSError, *other_faults)
    try:
        yield
    except SolveError:
        raise
    except faults as error:
        told_by_hdf5 = re.search(r"errno = ([0-9]+)", str(error))
        number = int(told_by_hdf5[1]) if told_by_hdf5 else getattr(error, "errno", None) or 0
        cause = os.strerror(number) if number else error
        remedy = _REMEDIES.get(number, "check the disk and the quota")
        raise SolveError(f"cannot write {path}: {cause}; {remedy}") from error


def claim_space(path: Path, offset: int, size: int) -> None:
    """Have the file system set this range of a file aside, where it can do so."""
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        if hasattr(os, "posix_fallocate"):
            os.posix_fallocate(descriptor, offset, size)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
            raise
    finally:
        os.close(descriptor)


def replace_file(path: Path, content: bytes) -> None:
    """Whenever this is cut short, `path` has either its old content or the new."""
    temporary = path.with_name(path.name + TEMPORARY)
    try:
        with writing(path), temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        publish(temporary, path)
    except SolveError:
        with suppress(OSError):
            temporary.unlink()
        raise


def publish(temporary: Path, path: Path) -> None:
    """Rename a file, and have the new name on disk before anything refers to it."""
    with writing(path):
        temporary.replace(path)
    with suppress(OSError):  # not every file system can flush a folder
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
