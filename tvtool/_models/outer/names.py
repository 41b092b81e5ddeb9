"""The choices and defaults of the inverse problems, apart from numpy for the command line."""

OUTERS = ("salsa", "fista")
BOUNDARIES = ("unknown", "periodic")
IMAGES = ("auto", "real", "magnitude", "complex")
ORIGINS = ("auto", "center", "corner")

DEBLUR_TOL = 1e-3
MRI_TOL = 1e-4

FIT_LOSSES = ("squared", "logistic")
FIT_TOL = 1e-7
