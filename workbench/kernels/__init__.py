"""Arrays in, arrays out: numpy, scipy and numba, without labels or checks."""
