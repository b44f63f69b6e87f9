"""The reference line, triangle and quad: points, modes, derivative and correction operators."""
