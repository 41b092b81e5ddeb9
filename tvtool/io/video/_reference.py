"""A clean clip, read beside the one that it is compared with."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

from tvtool._base.errors import FileError
from tvtool._models.video.frame import Frame
from tvtool.io.video._clip import Clip


def with_reference(
    clip: Clip, frames: Iterator[Frame], reference: Clip, clean: Iterator[Frame]
) -> Iterator[Frame]:
    if reference.layout != clip.layout:
        cause = f"it is {reference.layout.describe()}, and the input is {clip.layout.describe()}"
        raise FileError(reference.name, cause, "give a reference of the input's size and format")
    for count, (frame, truth) in enumerate(itertools.zip_longest(frames, clean)):
        if frame is None or truth is None:
            cause = f"{'it' if frame else 'the input'} ends first, after {count:,} frames"
            raise FileError(reference.name, cause, "give a reference of the input's length")
        yield replace(frame, clean=truth.planes)
