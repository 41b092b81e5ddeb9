"""What ``tvtool denoise`` gives the picture pipeline."""

from dataclasses import dataclass

from tvtool._base import monitoring
from tvtool._models.denoise.request import DenoiseRequest
from tvtool.cli.pictures.picture import Picture
from tvtool.cli.pictures.pipeline import PictureModel

# As a fraction of the range, a lambda from this one up leaves little of any picture.
_LIKELY_LEVELS = 5


@dataclass(frozen=True)
class Denoising(PictureModel):
    request: DenoiseRequest

    def request_for(self, picture: Picture) -> DenoiseRequest:
        """Warns of a lambda in grey levels, which is how papers give it."""
        lam, options, top = self.request.lam, self.request.options, picture.data_range or 1
        plain = options.data_term.quadratic and options.p in (1, (1,)) and not isinstance(lam, str)
        if plain and _LIKELY_LEVELS <= (least := min(map(min, lam.rows))) < top:
            monitoring.current().warn(
                f"lambda is a fraction of {top:g}, so {least:g} flattens the picture; "
                f"if you meant {least:g} grey levels, give -l {least / top:.3g}"
            )
        return self.request
