"""Damaged files, as one line."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from ptumor.errors import CaseError


@contextmanager
def reading() -> Iterator[None]:
    """On a damaged file NumPy, zipfile, h5py and Pillow raise exceptions of almost any class."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except CaseError:
        raise
    except Exception as error:
        if isinstance(error, PermissionError):
            raise CaseError("it cannot be read (permission denied); make it readable") from error
        reason = str(error)[:160] or type(error).__name__
        raise CaseError(f"it cannot be read ({reason}); save or copy it again") from error
