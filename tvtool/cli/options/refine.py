"""``--refine``, which denoise, deblur and video share."""

from dataclasses import replace
from typing import Any

import click
from click.core import ParameterSource

from tvtool._picture.refinement.limits import check_refinable
from tvtool._solver.options import SolverOptions
from tvtool.cli.options import Decorator


def refine_option(tol: float, more: str = "") -> Decorator:
    """Delivers `refine`. `tol` is the pilot's default."""
    return click.option(
        "--refine",
        is_flag=True,
        help=f"After TV, put back the texture and slopes that it flattened{more}. TV is then "
        f"only a guide, so --tol defaults to {tol:g}.",
    )


def pilot_options(solving: SolverOptions, lam: Any, tol: float) -> SolverOptions:
    """The options of the TV stage under --refine, or a usage error."""
    try:
        check_refinable(solving, lam)
    except ValueError as error:
        raise click.UsageError(f"--{error}") from None
    given = click.get_current_context().get_parameter_source("tol") != ParameterSource.DEFAULT
    return solving if given else replace(solving, tol=tol)
