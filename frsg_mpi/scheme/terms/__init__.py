"""The terms of a case, as values: a surface flux, volume terms and a limiter. The kernels call them."""
