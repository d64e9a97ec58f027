"""Touching a file every few seconds, for as long as this process lives.

A thread would not do: petsc4py and the kernels hold the GIL through a solve, however long.
So a small process does it, with this file as its program.
"""

import os
import select
import sys


class Heartbeat:
    """Touches `path` every `seconds` until `stop`. Raises OSError if no process can start."""

    def __init__(self, path: os.PathLike[str], seconds: float) -> None:
        import signal  # here, so that the small process starts without these
        import subprocess

        words = [sys.executable, "-I", "-S", __file__, os.fspath(path), str(seconds)]
        # Schedulers and terminals send these to every process of a job, which takes time to save.
        for_the_job = {signal.SIGINT, signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2}
        before = signal.pthread_sigmask(signal.SIG_BLOCK, for_the_job)  # it inherits this
        try:
            self._process = subprocess.Popen(
                [*words, str(os.getpid())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)

    def stop(self) -> None:
        with self._process:
            self._process.kill()


def _beat(path: str, seconds: float, parent: int) -> None:
    # The pipe closes as the parent dies, unless a fork of the parent has it too.
    while not select.select([sys.stdin], [], [], seconds)[0] and os.getppid() == parent:
        try:
            os.utime(path)
        except OSError:  # the file server may be back for the next beat
            continue


if __name__ == "__main__":
    _beat(sys.argv[1], float(sys.argv[2]), int(sys.argv[3]))
