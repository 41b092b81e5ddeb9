"""Which solver and method can take which model."""

from tvtool._solver.binding.solver import Problem
from tvtool._solver.engine.model import Model

POINTWISE = ("cp", "condat")
# With one term, each of these is that term's 1D solver and nothing more.
PROJECTING = ("dr", "pd", "ppd", "aam", "kolmogorov")

TWO_TERMS = ("dr", "pd", "kolmogorov")
_TAUT = ("taut-classic", "taut-linear", "taut-hybrid")


def all_p_are_one(problem: Problem | Model) -> bool:
    return all(term.p == 1 for term in problem.terms)


def is_plain(problem: Problem) -> bool:
    """The squared loss alone, or with an l1 term that only shrinks the answer."""
    shrinks = all_p_are_one(problem) and not problem.isotropic
    return problem.loss.quadratic and problem.data_weights is None and (shrinks or not problem.l1)


def is_direct(problem: Problem) -> bool:
    """Whether one run of a 1D solver over the fibres is the whole solve."""
    return len(problem.terms) == 1 and (is_plain(problem) or all_p_are_one(problem))


def methods_for(p: float) -> tuple[str, ...]:
    if p == 1:
        return (*_TAUT, "pn", "dp")
    if p == 2:
        return ("msn", "gp", "msn-gp", "fw", "gp-fw")
    return ("gp",) if p == float("inf") else ("gp", "fw", "gp-fw")


def check_support(problem: Problem, solver: str, method: str) -> None:
    if obstacle := _solver_obstacle(problem, solver):
        raise ValueError(
            f"solver {solver} cannot solve {obstacle}; use {_capable(problem)} or auto"
        )
    if method == "auto":
        return
    if solver in POINTWISE or problem.isotropic:
        who = "isotropic TV" if problem.isotropic else f"solver {solver}"
        remedy = "" if problem.isotropic else f", or use solver {_capable(problem)}"
        raise ValueError(f"{who} uses no 1D method such as {method}; leave method at auto{remedy}")
    for term in problem.terms:
        if method not in methods_for(term.p):
            shared = [
                m for m in methods_for(term.p) if all(m in methods_for(t.p) for t in problem.terms)
            ]
            raise ValueError(
                f"method {method} cannot solve p = {term.p:g}; use {' or '.join([*shared, 'auto'])}"
            )
    whole_model = is_direct(problem) and solver != "admm" and not is_plain(problem)
    if whole_model and method != "dp" and (method == "pn" or problem.loss.absolute or problem.l1):
        raise ValueError(f"method {method} cannot solve {_extra(problem)}; use dp or auto")


def _solver_obstacle(problem: Problem, solver: str) -> str | None:
    if solver in POINTWISE:
        if not all_p_are_one(problem):
            return "p other than 1"
        return problem.loss.title if solver == "condat" and not problem.loss.quadratic else None
    if solver == "auto" or is_direct(problem):
        return None
    if problem.isotropic:
        return "isotropic TV"
    if solver in PROJECTING and not is_plain(problem):
        return _extra(problem)
    if solver in TWO_TERMS and len(problem.terms) > 2:
        return f"TV along {len(problem.terms)} axes, only along two"
    return None


def _extra(problem: Problem) -> str:
    """What keeps a model from being plain."""
    if not problem.loss.quadratic:
        return problem.loss.title
    if problem.data_weights is not None:
        return "missing samples or data weights" + (" with an l1 term" if problem.l1 else "")
    return "an l1 term with p other than 1"


def _capable(problem: Problem) -> str:
    if problem.isotropic:
        return "cp"
    if is_plain(problem):
        return "aam, ppd, admm"
    return "cp, admm" if all_p_are_one(problem) else "admm"
