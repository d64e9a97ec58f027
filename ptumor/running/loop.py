"""The time loop."""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from ptumor.errors import SolveError
from ptumor.running.observers import Action, Observer
from ptumor.running.observers.output import Output
from ptumor.running.stepper import Stepper


def simulate(
    comm: MPI.Intracomm,
    stepper: Stepper,
    output: Output,
    observers: Sequence[Observer],
    stops: Sequence[float] = (),
) -> Action:
    """Step to the end, or until an observer on any rank asks to stop, and save the last state.

    Returns the last action agreed on. Raises SolveError, on every rank, if a step or a write fails.
    """
    action, agreed, is_parallel = Action.CONTINUE, np.zeros(1, np.intc), comm.size > 1
    while not stepper.finished:
        passed = bisect_right(stops, stepper.time)
        try:
            stepper.advance(min([output.next_snapshot, *stops[passed : passed + 1]]))
        except SolveError as error:
            stepper.conclude()
            output.save(stepper, "failed", str(error))
            raise
        output.add_step(stepper)
        action = max([observe(stepper) for observe in observers])
        if is_parallel:
            agreed[0] = action
            comm.Allreduce(MPI.IN_PLACE, agreed, MPI.MAX)
            action = Action(agreed.item())
        if action > Action.SAVE or stepper.finished:
            break
        if action is Action.SAVE:
            output.save(stepper)
        output.take_snapshot_if_due(stepper)

    stepper.conclude()
    if stepper.finished:
        output.save(stepper, "complete")
    else:
        status = "failed" if action is Action.CALLBACK_FAILED else "incomplete"
        output.save(stepper, status, action.reason)
    return action
