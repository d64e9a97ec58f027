"""The compiled loops. Each ctypes structure that they take must match its definition in C.

Pointers are passed as plain addresses, which is quick. Whoever passes one keeps its array alive.
"""

import ctypes
import math
from collections.abc import Callable
from ctypes import c_double, c_size_t, c_ssize_t, c_void_p, py_object
from importlib.util import find_spec

from ptumor.errors import CaseError

# One letter an argument: a pointer, an Index or a double.
_SIGNATURES = {
    "widen_supports": "pp",
    "pack": "ppp",
    "unpack": "ppp",
    "gather_above": "ppppip",
    "gather_below": "ppppp",
    "limit_slopes": "pppppip",
    "gather_upwind": "ppppppp",
    "add_up_flows": "pppppp",
    "exchange": "p",
    "set_weights": "pp",
    "multiply": "pppppp",
    "set_coefficients": "pppp",
    "accept_density": "pp",
    "apply_pressure_law": "pp",
    "differentiate_pressure_law": "p",
    "residual": "ppp",
    "guess_residual": "ppp",
    "jacobian": "pppi",
    "add_up": "ppddpppp",
    "extrapolate": "pppd",
    "relax_guess": "pdi",
    "lower_pressure": "pppp",
    "correct_direction": "ppppi",
    "finest_level": "pp",
    "polish": "p",
    "set_up_levels": "pii",
    "cycle_levels": "pii",
    "take_correction": "pip",
}
_TYPES = {"p": c_void_p, "i": c_ssize_t, "d": c_double}


def _require_sound_arithmetic(library: ctypes.CDLL) -> None:
    results = (c_double * 2)()
    library.try_arithmetic(c_double(0.9), c_double(40), c_double(math.nan), results)
    power, sees_nan = results
    faults = [] if sees_nan else ["take NaN for a number"]
    if not math.isclose(power, 0.9**40, rel_tol=1e-13):
        faults.append(f"give 0.9^40 = {power:.14g}, not {0.9**40:.14g}")
    if faults:
        raise CaseError(
            f"ptumor's compiled loops {' and '.join(faults)}; install it again without fast-math "
            "options in CC and CFLAGS, or with CC=gcc"
        )


def _load() -> ctypes.CDLL:
    remedy = "install a C compiler, then run `make setup` or `pip install .` again"
    spec = find_spec("ptumor._kernels")
    if spec is None or spec.origin is None:
        raise CaseError(f"ptumor was installed without its compiled loops; {remedy}")
    try:
        library = ctypes.PyDLL(spec.origin)  # keeps the GIL, which is quicker
        _require_sound_arithmetic(library)
        for name, letters in _SIGNATURES.items():
            function = getattr(library, name)
            function.argtypes = [_TYPES[letter] for letter in letters]
            function.restype = None
        library.address.argtypes, library.address.restype = [py_object], c_size_t
    except (OSError, AttributeError) as error:
        raise CaseError(f"ptumor's compiled loops do not load ({error}); {remedy}") from error
    return library


kernels = _load()

# Of a contiguous array, a PETSc vector to be written, or the `getBuffer(True)` of one to read.
address: Callable[[object], int] = kernels.address
