"""How rough a pilot may be, and the options that refinement cannot honour."""

from typing import Any

from tvtool._solver.options import SolverOptions

PILOT_TOL = 2e-2
"""The default gap of a denoising pilot. A closer solve guides the filter no better."""
DEBLUR_PILOT_TOL = 1e-2

REFINED = "refined; lambda and the figures of the solve are those of the TV stage"
NO_NOISE = (
    "refine found no noise, and so puts back all that lambda took; give the noise's sigma, or "
    "leave refine out"
)


def check_refinable(options: SolverOptions, lam: Any) -> None:
    """Raise a ValueError, whose message starts with the word refine, for any such option."""
    if not options.data_term.quadratic:
        raise ValueError(
            f"refine filters the input for Gaussian noise, so it would undo "
            f"{options.data_term.title}; leave out one of the two"
        )
    if options.l1:
        raise ValueError(
            "refine would put back the values that the l1 term shrinks to 0; "
            "leave out one of the two"
        )
    if isinstance(lam, str) and lam == "best":
        raise ValueError(
            "refine hardly depends on lambda, and does not search for the best; "
            "use lambda auto, with a strength if you want more or less smoothing"
        )
