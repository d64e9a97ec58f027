"""The steps of the scheme on PETSc: the DMDA and its window, SNES, and the step size."""
