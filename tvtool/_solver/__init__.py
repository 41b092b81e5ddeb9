"""The proximal operator of total variation, from its arguments to the C library."""
