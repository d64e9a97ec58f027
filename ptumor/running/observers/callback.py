"""The user's own observer."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

from ptumor.errors import SolveError
from ptumor.running.observers import Action
from ptumor.state import State

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ptumor.running.stepper import Stepper


class Step:
    """What a callback is given after each step.

    This one stops a run once its mass passes 20::

        run("annulus", callback=lambda step: step.diagnostics["mass"] > 20)

    Attributes:
        number: how many steps the run has taken, earlier segments included.
        time: the time that it has reached.
        comm: the ranks that make this call.
    """

    def __init__(self, stepper: "Stepper", comm: "Intracomm") -> None:
        self.number: int = stepper.step
        self.time: float = stepper.time
        self.comm: Intracomm = comm
        self._row = stepper.diagnostics
        self._stepper: Stepper | None = stepper

    @cached_property
    def diagnostics(self) -> dict[str, float]:
        """This step's row, by name as in `Run.diagnostics`."""
        return self._row.by_column()

    def state(self) -> State:
        """This rank's slab: `fields["density"]` and `fields["pressure"]` on `box.slices`.

        Every rank of `comm` must call it, during the callback. On one rank it is the whole grid.
        """
        if self._stepper is None:
            raise RuntimeError("that step has passed; call state() during the callback")
        return self._stepper.state()


class Callback:
    """Stops the run when the function returns a true value, or raises."""

    def __init__(self, function: Callable[[Step], object], comm: "Intracomm") -> None:
        self._function, self._comm = function, comm
        self.failure: SolveError | None = None

    def __call__(self, stepper: "Stepper") -> Action:
        step = Step(stepper, self._comm)
        try:
            return Action.CALLBACK if self._function(step) else Action.CONTINUE
        except Exception as error:
            self.failure = SolveError(
                f"the callback raised {type(error).__name__} at step {step.number}: {error}"
            )
            self.failure.__cause__ = error
            return Action.CALLBACK_FAILED
        finally:
            step._stepper = None
