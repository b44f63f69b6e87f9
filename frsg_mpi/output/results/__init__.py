"""Questions to a stored run: sampling, statistics, plots and exports. Needs neither MPI nor PETSc."""
