"""The compiled loops, and the C structures that they take.

Pointers are passed as plain addresses, which is quick. Whoever passes one keeps its array alive.
"""

import ctypes
from collections.abc import Callable
from ctypes import c_double, c_ssize_t, c_void_p
from importlib.util import find_spec
from typing import Any

import numpy as np

from ptumor.errors import CaseError

# `Row` of stencil.h.
ROW = np.dtype(
    [
        *((name, np.intp) for name in ("start", "packed")),
        *((name, np.int32, 2) for name in ("reach", "span")),
        *((name, np.int32, 3) for name in ("below", "above", "position")),
    ],
    align=True,
)


class BlockStruct(ctypes.Structure):
    """`Block` of stencil.h."""

    _fields_ = (
        ("axes", c_ssize_t),
        ("cells", c_ssize_t * 3),
        ("row_count", c_ssize_t),
        ("rows", c_void_p),
        ("zeros", c_void_p),
    )


class StepStruct(ctypes.Structure):
    """`Step` of step.h."""

    _fields_ = (
        ("block", BlockStruct),
        ("gamma", c_double),
        ("homeostatic_pressure", c_double),
        ("tau_over_h2", c_double * 3),
        ("old_density", c_void_p),
        ("weight", c_void_p * 3),
        ("sink", c_void_p),
        ("diagonal", c_void_p),
        ("unknown", c_void_p),
        ("pressure", c_void_p),
        ("slope", c_void_p),
        ("guess", c_void_p),
    )


class BordersStruct(ctypes.Structure):
    """`Borders` of totals.c."""

    _fields_ = (("core", c_void_p), ("wall", c_ssize_t * 2 * 3))


class LevelStruct(ctypes.Structure):
    """`Level` of level.h."""

    _fields_ = (
        ("block", BlockStruct),
        ("weight", c_void_p * 3),
        ("inverse", c_void_p),
        ("share", c_void_p),
        ("rhs", c_void_p),
    )


class TransferStruct(ctypes.Structure):
    """`Transfer` of multigrid.c."""

    _fields_ = (("start", c_void_p), ("halved", c_ssize_t * 3), ("scale", c_void_p * 3))


# One letter an argument: a pointer, an Index or a double.
_SIGNATURES = {
    "widen_spans": "pp",
    "pack": "ppp",
    "unpack": "ppp",
    "freeze": "pdpd",
    "accept_step": "pp",
    "apply_pressure_law": "pp",
    "differentiate_pressure_law": "p",
    "residual": "ppip",
    "jacobian": "pppi",
    "add_up": "ppdp",
    "extrapolate": "pppd",
    "linearise": "ppi",
    "lower_guess": "pp",
    "aim": "pppp",
    "settle": "pdp",
    "find_unsettled": "pdppp",
    "relax": "pddpii",
    "finest_level": "pp",
    "coarsen": "pppp",
    "finish_level": "p",
    "smooth_from_zero": "pdp",
    "smooth": "pdpp",
    "restrict_residual": "ppppp",
    "add_correction": "pppp",
    "recover_unknown": "pppp",
    "factor_banded": "pip",
    "solve_banded": "pippp",
}
_TYPES = {"p": c_void_p, "i": c_ssize_t, "d": c_double}


def _load() -> ctypes.CDLL:
    remedy = "install a C compiler, then run `make setup` or `pip install .` again"
    spec = find_spec("ptumor._kernels")
    if spec is None or spec.origin is None:
        raise CaseError(f"ptumor was installed without its compiled loops; {remedy}")
    try:
        library = ctypes.PyDLL(spec.origin)  # keeps the GIL, which is quicker
        for name, letters in _SIGNATURES.items():
            function = getattr(library, name)
            function.argtypes = [_TYPES[letter] for letter in letters]
            function.restype = None
    except (OSError, AttributeError) as error:
        raise CaseError(f"ptumor's compiled loops do not load ({error}); {remedy}") from error
    return library


kernels = _load()
_first_byte: Callable[[Any], ctypes.c_char] = ctypes.c_char.from_buffer


def address(array: np.ndarray) -> int:
    if array.flags.writeable:
        return ctypes.addressof(_first_byte(array))  # a third of the cost of the usual way
    return array.ctypes.data
