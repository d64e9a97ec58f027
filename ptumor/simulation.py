"""The time loop."""

from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ptumor.errors import SolveError
from ptumor.observers import Observer, Wish
from ptumor.observers.output import Output
from ptumor.solver.stepper import Stepper


def simulate(
    comm: MPI.Intracomm, stepper: Stepper, output: Output, observers: Sequence[Observer]
) -> Wish:
    """Step to the end, or until an observer on any rank asks to stop, and save the last state.

    Returns the ranks' last wish. Raises SolveError, on every rank, if a step or a write fails.
    """
    wish, agreed = Wish.GO_ON, np.zeros(1, np.intc)
    while not stepper.finished:
        try:
            stepper.advance(output.next_snapshot)
        except SolveError as error:
            stepper.conclude()
            output.save(stepper, "failed", str(error))
            raise
        output.add_step(stepper)
        agreed[0] = max([observe(stepper) for observe in observers])
        comm.Allreduce(MPI.IN_PLACE, agreed, MPI.MAX)
        wish = Wish(agreed.item())
        if wish > Wish.SAVE or stepper.finished:
            break
        if wish is Wish.SAVE:
            output.save(stepper)
        output.take_snapshot_if_due(stepper)

    stepper.conclude()
    if stepper.finished:
        output.save(stepper, "complete")
    else:
        status = "failed" if wish is Wish.CALLBACK_FAILED else "incomplete"
        output.save(stepper, status, wish.reason)
    return wish
