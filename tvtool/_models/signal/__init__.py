"""One-dimensional signals: groups, gaps, the choice of lambda, and change points."""
