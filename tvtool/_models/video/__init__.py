"""Denoising of a stream of frames by total variation over space and time.

The frames are split into scenes, and each scene is one problem. `tune` gives every frame its
lambdas, and `windows` solves the problem a few frames at a time.
"""

from collections.abc import Iterable, Iterator

from tvtool._models.video.frame import Frame
from tvtool._models.video.record import Record
from tvtool._models.video.request import VideoRequest, requested_lambdas
from tvtool._models.video.scenes import split_scenes
from tvtool._models.video.tune import tuned
from tvtool._models.video.windows import solved

__all__ = ["Frame", "Record", "VideoRequest", "requested_lambdas", "restore"]


def restore(frames: Iterable[Frame], request: VideoRequest, record: Record) -> Iterator[Frame]:
    """Each frame in turn, restored. `record` gathers what was chosen and certified."""
    for scene in split_scenes(frames, request.peak):
        record.scenes += 1
        yield from solved(tuned(scene, request, record), request, record)
