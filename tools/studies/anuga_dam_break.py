"""The first 100 s of Malpasset in ANUGA. Its own Python runs this with a file of the mesh; it prints JSON."""

import json
import sys
from time import process_time

import anuga
import numpy as np


def main(path):
    mesh = np.load(path)
    domain = anuga.Domain(mesh["nodes"][:, :2], mesh["triangles"])
    domain.set_flow_algorithm("DE1")
    domain.set_store(False)
    domain.set_quantity("elevation", mesh["nodes"][:, 2], location="vertices")
    domain.set_quantity("friction", 0.033)
    x, y = domain.centroid_coordinates.T
    is_reservoir = (y - 4143.41 < -5.444 * (x - 4701.18)) & (np.hypot(x - 4500, y - 5350) > 200)
    stage = np.maximum(100.0 * is_reservoir, domain.quantities["elevation"].centroid_values)
    domain.set_quantity("stage", stage, location="centroids")
    domain.set_boundary(dict.fromkeys(domain.get_boundary_tags(), anuga.Reflective_boundary(domain)))
    moments = [process_time() for _ in domain.evolve(yieldstep=100, finaltime=100)]
    print(json.dumps({"seconds": moments[-1] - moments[0]}))


if __name__ == "__main__":
    main(sys.argv[1])
