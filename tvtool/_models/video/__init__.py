"""Denoising of a stream of frames by total variation over space and time.

The frames are split into scenes, and each scene is one problem. `tune` gives every frame its
lambdas, and `windows` solves the problem a few frames at a time. Under refinement, `pilot` and
`refined` take their places.
"""

from collections.abc import Iterable, Iterator

from tvtool._models.video.frame import Frame
from tvtool._models.video.pilot import review_pilots
from tvtool._models.video.record import Record
from tvtool._models.video.refined import refined
from tvtool._models.video.request import VideoRequest, requested_lambdas
from tvtool._models.video.scenes import split_scenes
from tvtool._models.video.tune import review_lambdas, tuned
from tvtool._models.video.windows import solved

__all__ = ["Frame", "Record", "VideoRequest", "requested_lambdas", "restore"]


def restore(frames: Iterable[Frame], request: VideoRequest, record: Record) -> Iterator[Frame]:
    """Each frame in turn, restored. `record` gathers what was chosen and certified."""
    review, solve = (review_pilots, refined) if request.refine else (review_lambdas, solved)
    for scene in split_scenes(frames, request.peak):
        record.scenes += 1
        yield from solve(tuned(scene, request, record, review), request, record)
