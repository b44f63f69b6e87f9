"""Probes, integrals, forces and mass flows: sums over points, taken at each random node."""
