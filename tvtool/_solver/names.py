"""The named choices of a solve, apart from numpy so that the command line can list them."""

SOLVERS = ("auto", "dr", "pd", "ppd", "admm", "aam", "cp", "condat", "kolmogorov")
METHODS = (
    "auto",
    "taut-classic",
    "taut-linear",
    "taut-hybrid",
    "pn",
    "dp",
    "msn",
    "gp",
    "msn-gp",
    "fw",
    "gp-fw",
)
TVS = ("anisotropic", "isotropic")
LOSSES = ("l2", "l1")
ISAS = ("baseline", "avx2", "avx512")
