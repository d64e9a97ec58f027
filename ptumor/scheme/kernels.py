"""The compiled loops. structs.py has the structures that they take.

Pointers are passed as plain addresses, which is quick. Whoever passes one keeps its array alive.
"""

import ctypes
from collections.abc import Callable
from ctypes import c_double, c_ssize_t, c_void_p
from importlib.util import find_spec
from typing import Any

import numpy as np

from ptumor.errors import CaseError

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
    "add_up": "pdpp",
    "extrapolate": "pppd",
    "exchange": "p",
    "relax_guess": "pdi",
    "lower_pressure": "pp",
    "bend": "ppppi",
    "finest_level": "pp",
    "set_up_levels": "pii",
    "cycle_levels": "pii",
    "take_correction": "pip",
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
