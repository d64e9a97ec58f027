"""Writing what is made from a run: pictures, movies and exports."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ptumor.errors import SolveError


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Give a temporary path to write, which becomes `path` only once it is whole."""
    temporary = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        temporary.replace(path)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        cause = "a part of that path is a file" if in_the_way else error.strerror or error
        raise SolveError(f"cannot write {path}: {cause}; choose another place for it") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
