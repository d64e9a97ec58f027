"""Starting PETSc with the user's words. Call this before importing the rest of the solver."""

import os
import shlex
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ptumor.errors import CaseError

# Signals are ours: they ask for a checkpoint, where PETSc's handler would abort.
OUR_WORDS = ("-no_signal_handler",)


def start_petsc(words: Sequence[str] = (), comm: object = None) -> None:
    """Initialise PETSc once MPI has started. If it already runs, only add `words` to it."""
    _require_options_files([*os.environ.get("PETSC_OPTIONS", "").split(), *words])
    running = sys.modules.get("petsc4py.PETSc")
    if running is not None and running.Sys.isInitialized():
        if words:
            running.Options().insertString(shlex.join(words))
        return
    try:
        import petsc4py

        petsc4py.init(["ptumor", *OUR_WORDS, *words], comm=comm)
    except (ImportError, ValueError) as error:  # the second, if built for another NumPy
        raise CaseError(
            f"petsc4py does not load ({error}); build it against this PETSc, MPI and NumPy"
        ) from error
    except RuntimeError as error:
        raise CaseError(
            f"PETSc did not start: {explanation(error)}; check its options and PETSC_OPTIONS"
        ) from error
    scalar = sys.modules["petsc4py.PETSc"].ScalarType.__name__
    if scalar != "float64":
        raise CaseError(f"this PETSc computes in {scalar}; use a build with real doubles")


def explanation(error: Exception) -> str:
    """The message of a PETSc.Error on one line, without its list of calls."""
    if error.__cause__ is not None:  # one of our callbacks failed
        return repr(error.__cause__)
    lines = [line.partition("] ")[2].strip() for line in str(error).splitlines()]
    told = [line for line in lines if line and "() at " not in line and "https://" not in line]
    told = told or [line.partition("for possible")[2] for line in lines if "for possible" in line]
    return " ".join(": ".join(told).split()).rstrip(".") or " ".join(str(error).split())


def _require_options_files(words: Sequence[str]) -> None:
    """PETSc reads them on one rank, and the others would wait for ever if that failed."""
    for word, name in pairwise([*words, ""]):
        if word in ("-options_file", "-options_file_yaml"):
            path = Path(name.strip("'\""))
            if not (path.is_file() and os.access(path, os.R_OK)):
                raise CaseError(f"{word} {name}: there is no such file to read; check the path")
            if word == "-options_file" and path.suffix not in (".yaml", ".yml"):
                _require_dashes(path)


def _require_dashes(path: Path) -> None:
    lines = path.read_bytes().splitlines()
    if lines and lines[0].startswith((b"---", b"%YAML")):
        return
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lower().lstrip().startswith((b"-", b"#", b"alias")):
            raise CaseError(
                f"-options_file {path}: line {number} begins {repr(line[:20])[1:]}; begin each "
                "line with a dash or #, and save the file as plain ASCII"
            )
