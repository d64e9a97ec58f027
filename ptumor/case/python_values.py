"""Functions and arrays given from Python, and the placeholders that a run stores for them."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ptumor.errors import CaseError
from ptumor.grid import Array

ARRAY_PLACEHOLDER = "<Python array>"
_FUNCTION = "<Python function"


def is_function_placeholder(value: object) -> bool:
    return isinstance(value, str) and value.startswith(_FUNCTION)


def function_placeholder(probe: Callable[[], Array]) -> str:
    """Stands for a function, with a digest of the values that `probe` gets from it.

    They are rounded to single precision, so that another machine's last digits do not count.
    """
    with np.errstate(all="ignore"):
        first, second = (digest([probe().astype(np.float32)]) for _ in range(2))
    return f"{_FUNCTION} {first if first == second else 'with random values'}>"


def digest(blocks: Iterable[Any]) -> str:
    """Identifies numbers, whatever their type and byte order."""
    total = hashlib.sha256()
    for block in blocks:
        total.update((np.ascontiguousarray(block, dtype=float) + 0.0).astype("<f8").data)  # no -0
    return total.hexdigest()[:16]


def call(function: Callable[..., Any], **arrays: Array) -> Array:
    """The value of a user's function on copies of the arrays, which are broadcast to one shape."""
    arguments = [np.array(array) for array in np.broadcast_arrays(*arrays.values())]
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(function(*arguments))
    except Exception as error:
        raise CaseError(
            f"the function raised {type(error).__name__}: {error}; it is called as "
            f"f({', '.join(arrays)}) on NumPy arrays, so use np.maximum, np.where and the like"
        ) from error
    if values.dtype.kind not in "biuf" or values.shape not in ((), arguments[0].shape):
        raise CaseError(
            f"the function returned {values.dtype} of shape {values.shape} for arguments of shape "
            f"{arguments[0].shape}; return one real number for each entry"
        )
    return np.broadcast_to(values.astype(float), arguments[0].shape)
