"""MPI plumbing that the solver and the writer share."""
