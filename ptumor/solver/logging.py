"""The named stages and events that -log_view shows."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def stage(name: str) -> Iterator[None]:
    registered = _stage(name)
    registered.push()
    try:
        yield
    finally:
        registered.pop()


@cache
def _stage(name: str) -> Any:
    from petsc4py import PETSc  # not at the top: importing it would start PETSc with no options

    return PETSc.Log.Stage(name)


@cache
def event(name: str) -> Any:
    """A PETSc event, to be used in a `with` statement."""
    from petsc4py import PETSc

    return PETSc.Log.Event(name)
