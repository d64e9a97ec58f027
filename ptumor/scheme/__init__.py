"""The mathematics of one step, on plain arrays. Nothing here knows of PETSc or MPI."""
