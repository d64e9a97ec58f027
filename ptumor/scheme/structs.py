"""The structures that the compiled loops take. Each must match its definition in C."""

import ctypes
from ctypes import c_double, c_int, c_ssize_t, c_void_p

import numpy as np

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


class PostStruct(ctypes.Structure):
    """`Post` of halo.h."""

    _fields_ = (
        ("start_all", c_void_p),
        ("wait_all", c_void_p),
        ("exchanges", c_ssize_t),
        ("bytes_sent", c_ssize_t),
    )


class ExchangeStruct(ctypes.Structure):
    """`Exchange` of halo.h."""

    _fields_ = (
        ("post", c_void_p),
        ("count", c_int),
        ("bytes", c_ssize_t),
        ("requests", c_void_p),
        ("statuses", c_void_p),
    )


class RelaxationStruct(ctypes.Structure):
    """`Relaxation` of relax.c."""

    _fields_ = (
        ("step", c_void_p),
        ("guess_ghosts", c_void_p),
        ("pressure_ghosts", c_void_p),
        ("parity", c_ssize_t),
        ("spare", c_void_p),
        ("tiles", c_void_p),
        ("pressureless", c_double),
    )


class TransferStruct(ctypes.Structure):
    """`Transfer` of level.h."""

    _fields_ = (("start", c_void_p), ("halved", c_ssize_t * 3), ("scale", c_void_p * 3))


class LevelStruct(ctypes.Structure):
    """`Level` of level.h."""

    _fields_ = (
        ("block", BlockStruct),
        ("field_size", c_ssize_t),
        ("weight", c_void_p * 3),
        ("inverse", c_void_p),
        ("share", c_void_p),
        ("rhs", c_void_p),
        ("x", c_void_p * 2),
        ("x_ghosts", c_void_p * 2),
        ("share_ghosts", c_void_p),
        ("weight_ghosts", c_void_p),
        ("to_coarse", TransferStruct),
    )


class HierarchyStruct(ctypes.Structure):
    """`Hierarchy` of cycle.c."""

    _fields_ = (
        ("step", c_void_p),
        ("levels", c_void_p),
        ("count", c_ssize_t),
        ("dampings", c_double * 3),
        ("band", c_ssize_t),
        ("factors", c_void_p),
        ("work", c_void_p),
        ("spare", c_void_p),
    )
