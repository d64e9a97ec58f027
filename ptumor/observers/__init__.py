"""What watches a run. The time loop hands each step to every observer, and heeds their wishes."""

from collections.abc import Callable
from enum import IntEnum
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ptumor.solver.stepper import Stepper


class Wish(IntEnum):
    """What an observer asks of the loop. The greatest wish of any rank is that of all."""

    GO_ON = 0
    SAVE = 1
    # The rest save, and stop.
    CALLBACK = 2
    WALLTIME = 3
    SIGUSR1 = 4
    SIGTERM = 5
    SIGINT = 6
    CALLBACK_FAILED = 7

    @property
    def is_signal(self) -> bool:
        return self.name.startswith("SIG")

    @property
    def reason(self) -> str:
        cause = "the wall time" if self is Wish.WALLTIME else "the callback"
        return f"stopped by {self.name if self.is_signal else cause}"


Observer = Callable[["Stepper"], Wish]
