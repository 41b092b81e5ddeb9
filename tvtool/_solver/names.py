"""The named choices of a solve, apart from numpy so that the command line can list them."""

from collections.abc import Sequence
from typing import Any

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
ISAS = ("baseline", "avx2", "avx512")


def check_name(what: str, name: Any, choices: Sequence[str]) -> None:
    if not isinstance(name, str) or name not in choices:
        raise ValueError(f"{what} is {name!r}; choose one of {', '.join(choices)}")
