"""The noise of a stretch of frames that are to be refined, and the lambdas of their pilots."""

from collections.abc import Sequence

from tvtool._base import monitoring
from tvtool._models.video.frame import Frame
from tvtool._models.video.noise import doubt
from tvtool._models.video.request import Lambdas, VideoRequest, Wanted
from tvtool._models.video.trials import Trials
from tvtool._models.video.tune import Tuning
from tvtool._picture.lambda_text import round_lambda
from tvtool._picture.noise_model import NoiseModel
from tvtool._picture.refinement.limits import NO_NOISE
from tvtool._picture.refinement.noise import with_white

# In sigmas. TV over time follows that in space, and so meets only the noise that the pilots keep.
_SPACE, _TIME = 0.7, 0.2
_SILENT_LEVELS = 0.3  # about the noise of rounding
_STEADY = 0.1  # a smaller change in sigma costs under 0.1 dB, and may be chance


def review_pilots(
    stretch: Sequence[Frame], current: Tuning | None, request: VideoRequest, *, last: bool
) -> tuple[Tuning, NoiseModel | None]:
    """A `Review` that needs no search."""
    measured = [Trials(stretch, group, request).noise for group in range(len(request.wanted))]
    # A codec leaves about as much noise again as can be measured.
    noises = [with_white(noise, doubt(noise) * noise.sigma) for noise in measured]
    for group, kept in enumerate(current.noises if current else ()):
        if abs(noises[group].sigma - kept.sigma) <= _STEADY * kept.sigma:
            noises[group] = kept
    pairs = zip(request.wanted, noises, strict=True)
    lambdas = tuple(_lambdas(wanted, noise, request) for wanted, noise in pairs)
    return Tuning(lambdas, (), tuple(noises)), measured[0]


def _lambdas(wanted: Wanted, noise: NoiseModel, request: VideoRequest) -> Lambdas:
    levels = min(request.hints.strength * noise.sigma, request.peak)
    if levels < _SILENT_LEVELS:
        if wanted[1]:
            monitoring.current().warn(NO_NOISE)
        return 0.0, 0.0, 0.0
    chosen = (round_lambda(share * levels / request.scale) for share in (_TIME, _SPACE, _SPACE))
    t, y, x = (own if given is None else given for given, own in zip(wanted, chosen, strict=True))
    return t if y else 0.0, y, x
