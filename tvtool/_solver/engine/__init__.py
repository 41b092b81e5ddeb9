"""From the arguments of `solve` to a certified answer of the C library."""
