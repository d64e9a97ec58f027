import jobs  # noqa: F401  (copies the environment before any test starts MPI)
