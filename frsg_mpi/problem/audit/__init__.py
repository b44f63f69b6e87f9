"""Finding what a case's expressions do between the points, the steps and the nodes at which the scheme looks."""
