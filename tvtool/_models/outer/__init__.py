"""The outer solvers, which put TV under a linear operator: FISTA and SALSA."""
