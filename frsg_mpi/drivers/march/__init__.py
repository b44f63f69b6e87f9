"""One loop that takes steps, and the callbacks that do all else."""
