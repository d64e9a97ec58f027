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


class BlockStruct(ctypes.Structure):
    """`Block` of stencil.h."""

    _fields_ = (
        ("axes", c_ssize_t),
        ("cells", c_ssize_t * 3),
        ("stride", c_ssize_t * 3),
        ("first", c_ssize_t),
        ("zeros", c_void_p),
        ("span", c_void_p),
    )


class StepStruct(ctypes.Structure):
    """`Step` of step.h."""

    _fields_ = (
        ("block", BlockStruct),
        ("gamma", c_double),
        ("homeostatic_pressure", c_double),
        ("old_density", c_void_p),
        ("weight", c_void_p * 3),
        ("sink", c_void_p),
        ("diagonal", c_void_p),
        ("unknown", c_void_p),
        ("pressure", c_void_p),
        ("slope", c_void_p),
        ("guess", c_void_p),
    )


class LevelStruct(ctypes.Structure):
    """`Level` of multigrid.c."""

    _fields_ = (
        ("block", BlockStruct),
        ("weight", c_void_p * 3),
        ("inverse", c_void_p),
        ("share", c_void_p),
        ("rhs", c_void_p),
    )


class TransferStruct(ctypes.Structure):
    """`Transfer` of multigrid.c."""

    _fields_ = (("coarse", BlockStruct), ("halved", c_ssize_t * 3), ("scale", c_void_p * 3))


# One letter an argument: a pointer, an Index or a double.
_SIGNATURES = {
    "widen_spans": "pp",
    "freeze_faces": "pid",
    "freeze_cells": "pdpd",
    "apply_pressure_law": "pp",
    "differentiate_pressure_law": "p",
    "residual": "ppip",
    "jacobian": "ppi",
    "add_up": "pdppp",
    "extrapolate": "pppd",
    "linearise": "ppi",
    "settle": "pdp",
    "find_unsettled": "pdippp",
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
