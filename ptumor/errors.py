"""The two ways in which ptumor fails. Each message is one line: the cause, then the remedy."""


class CaseError(ValueError):
    """Bad input or a broken installation. Nothing was written (exit status 2)."""


class SolveError(RuntimeError):
    """A step or a write failed. What was good up to then is saved (exit status 1)."""
