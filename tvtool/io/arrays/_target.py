"""What a format's writer knows about the file that it is making, and how it reports a loss."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from tvtool._base import monitoring
from tvtool.io._faults import Refusal
from tvtool.io.arrays._image import UNSCALED, Image
from tvtool.io.arrays._table import FORMATS
from tvtool.io.arrays._text import to_comments

_USUAL_GAMMA = 1 / 2.2  # what a viewer assumes of a file that states none


@dataclass(frozen=True)
class Target:
    name: str
    format: str
    suffix: str  # in lower case; empty for a stream
    threads: int

    @property
    def title(self) -> str:
        return FORMATS[self.format].title

    @property
    def is_ome(self) -> bool:
        return self.suffix.startswith(".ome.")

    def keeps_header(self, image: Image) -> bool:
        """Whether the input's header fits this output, given at most a type of floats."""
        return image.format == self.format and (image.is_as_read or image.became_floats)

    def native(self, image: Image) -> dict[str, Any]:
        """What this format's reader left for its writer, if the image came from that reader."""
        return image.metadata.native if image.format == self.format else {}

    def comments(self, image: Image) -> list[bytes]:
        """The text as comments. The source's own bytes are preferred: their encoding is unknown."""
        return self.native(image).get("comments") or to_comments(image.metadata.text)

    def cannot_hold(self, what: str, outcome: str) -> None:
        monitoring.current().warn(f"{self.name}: {self.title} cannot hold {what}; {outcome}")

    def note(self, message: str) -> None:
        monitoring.current().note(f"{self.name}: {message}")

    def check_sides(self, frames: Image, longest: int) -> None:
        if max(frames.data.shape[1:3]) > longest:
            cause = f"{self.title} cannot hold a side of more than {longest:,} pixels"
            raise Refusal(cause, "write a .png or .tif")

    def report_losses(self, image: Image, holds: Collection[str], *, anew: bool = False) -> None:
        """Warn of the metadata that is present and not among the fields in `holds`.

        `anew` says that the file keeps nothing of its input's own, even in the same format.
        """
        meta, own = image.metadata, image.format == self.format and not anew
        scaling = "the scaling (stored value x {:g} + {:g})".format(*meta.scaling)
        present = {
            "icc": meta.icc and "the ICC profile",
            "exif": meta.exif and "the EXIF data",
            "xmp": meta.xmp and "the XMP data",
            "orientation": meta.orientation != 1 and "the orientation",
            "dpi": meta.dpi and "the resolution",
            "gamma": meta.gamma and abs(meta.gamma - _USUAL_GAMMA) > 0.01 and "the gamma",
            "text": meta.text and "the text",
            "durations": meta.durations and "the frame timing",
            "companions": image.companions and "the other pictures of the input",
            "spacing": not own and meta.spacing and "the spacing",
            "scaling": not own and meta.scaling != UNSCALED and scaling,
        }
        lost = [str(name) for field, name in present.items() if name and field not in holds]
        if not own:
            lost += meta.native_only
        if lost:
            self.cannot_hold(_listed(lost), "left out")
        if meta.unkept:
            monitoring.current().warn(f"{self.name}: written without {_listed(list(meta.unkept))}")


def _listed(names: list[str]) -> str:
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else names[0]
