"""Cutting the cells of a mesh, everywhere or in a region, such that no node hangs."""
