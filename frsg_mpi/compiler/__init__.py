"""A small compiler of vector loops. It knows nothing of flow, meshes or chaos.

A kernel is an ordinary function. It is run once on symbolic packs, which record vector instructions
instead of computing; Numba compiles the record. So `range` unrolls, and `loop` stays a loop.
"""
