"""The ptumor command with a wrong scheme: harmonic means of the density on the faces."""

import sys

from ptumor.parallel import launch

launch.prepare_environment()

import numpy as np  # noqa: E402

from ptumor.cli import main  # noqa: E402
from ptumor.scheme.step import Equations  # noqa: E402

freeze_rightly = Equations.freeze


def freeze(self, tau, secant):
    freeze_rightly(self, tau, secant)
    density = np.maximum(self.old_density, 0)  # negative beyond a wall
    self.diagonal[...] = self.sink
    for axis, width in enumerate(self.spacing):
        above = np.roll(density, -1, axis=-1 - axis)
        mean = 2 * density * above / np.maximum(density + above, 1e-300)
        self.weights[axis][...] = weights = tau * mean / width**2
        self.diagonal += weights + np.roll(weights, 1, axis=-1 - axis)


Equations.freeze = freeze
sys.exit(main())
