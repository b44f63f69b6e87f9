"""Files of numbers, and the functions that interpolate them."""
