"""What a run shows: measures of the tumour, events and pictures. Needs neither MPI nor PETSc."""
