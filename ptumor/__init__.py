"""Pressure-driven tumour growth up to the Hele-Shaw limit, on PETSc and MPI."""
