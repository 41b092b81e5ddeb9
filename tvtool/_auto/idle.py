"""Say so when `auto` does next to nothing, which a small gap would pass off as success."""

from tvtool._base import monitoring
from tvtool._picture.hints import NoiseHints

# A lambda below these moves few samples by a stored level, or by a visible share of the contrast.
_LEVELS, _CONTRAST = 0.25, 1 / 200


def is_idle(lam: float, level: float, contrast: float = 0.0) -> bool:
    """Whether `lam`, the largest that was chosen, is too small to show.

    `level` is the step between stored values, and `contrast` the data's standard deviation, both
    in lambda's units.
    """
    return lam <= max(_LEVELS * level, _CONTRAST * contrast)


def warn_idle(lam: float, hints: NoiseHints) -> None:
    """A user who asked for little is not warned."""
    if hints.sigma is None and hints.strength >= 1:
        monitoring.current().warn(
            f"{'little' if lam else 'no'} noise was found, so the input is left "
            f"{'nearly ' if lam else ''}unchanged; if you see noise, give --sigma-from with a "
            "featureless region, or its standard deviation as --sigma"
        )
