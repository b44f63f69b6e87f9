"""One step on one rank: the kernels, the arrays that they work on, and how long the step is."""
