"""The numbers that loggers and terrain files write in place of a missing value."""

import numpy as np

from frsg_mpi.arrays import Array

HUGE = 1e30  # beyond it lie only fill values, such as the largest number of single precision
SURE_MARKS = (-9999, -9999.9, -9999.99, -99999, -999999, -9999999, -32767, -32768, -2147483647, -2147483648)
LOW_MARKS = (-99, -99.9, -99.99, -888, -999, -999.9, -999.99, -999.25, -8888)
HIGH_MARKS = (999.9, 999.99, 9999, 9999.9, 99999, 999999, 32767, 65535)
SINGLE_PRECISION = 4 * float(np.finfo(np.float32).eps)  # the relative slack with which GDAL compares a cell to NODATA


def is_mark(values: Array, *marks: float) -> Array:
    """Also as single precision rounds it: −9999.9 may be written as −9999.900390625."""
    found = np.zeros(values.shape, dtype=bool)
    for mark in marks:
        slack = SINGLE_PRECISION * abs(mark)
        found |= (mark - slack <= values) & (values <= mark + slack)
    return found


def is_no_number(values: Array) -> Array:
    return ~((values > -HUGE) & (values < HUGE))


def usual_marks(values: Array) -> Array:
    """For a file that does not say what its mark is. One that could be a true value counts only far from the rest."""
    is_sure = is_mark(values, *SURE_MARKS)
    is_low, is_high = is_mark(values, *LOW_MARKS), is_mark(values, *HIGH_MARKS)
    is_rest = ~(is_sure | is_low | is_high | is_no_number(values))
    if not is_rest.any():
        return is_sure
    lowest = values.min(where=is_rest, initial=np.inf)
    highest = values.max(where=is_rest, initial=-np.inf)
    floor = 0 if lowest >= 0 else lowest - (highest - lowest)
    ceiling = 10 * max(-lowest, highest) or np.inf
    return is_sure | (is_low & (values < floor)) | (is_high & (values > ceiling))
