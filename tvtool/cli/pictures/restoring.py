"""Restore one picture within a limit on memory: whole if it fits, and otherwise in blocks."""

from dataclasses import replace
from typing import Any

import numpy as np

from tvtool._base import monitoring
from tvtool._models.blocks import memory
from tvtool._models.blocks.run import Compute, restore_in_blocks
from tvtool._picture.guides import Guides
from tvtool._picture.layout import Layout
from tvtool._picture.request import PictureRequest, Restored
from tvtool.cli.pictures.no_data import NoData, NoDataSink
from tvtool.cli.pictures.picture import Picture
from tvtool.io.arrays.volumes import Output, plain_output

# A decoder holds a part's stored bytes, its samples and one copy; the pipeline, likewise, a file's.
_COPIES = 3


def fits(picture: Picture, request: PictureRequest, weighted: bool, limit: int) -> bool:
    return memory.fits(picture.samples, picture.layout, request, weighted, memory.Budget(limit))


def restore_in_memory(
    picture: Picture, request: PictureRequest, guides: Guides, limit: int
) -> Restored:
    """The result is like the picture's `samples`."""
    samples, layout = picture.samples, picture.layout
    if no_data := _set_aside(samples, layout, picture.no_data, request, guides):
        samples = no_data[()]
        if guides.reference is not None:
            guides = replace(guides, reference=no_data.covered(guides.reference))
    if fits(picture, request, guides.mask is not None or guides.data_weights is not None, limit):
        restored = request.restore(samples, layout, guides)
    else:
        why = "the whole input and output, which this format or these options keep in memory"
        array = np.empty(samples.shape, request.result_type(samples.dtype))
        budget = _budget(limit, (_COPIES - 1) * array.nbytes + samples.nbytes, why)
        pieced = restore_in_blocks(samples, plain_output(array), layout, request, guides, budget)
        restored = replace(pieced, array=array)
    if no_data:
        dtype = request.result_type(picture.samples.dtype)
        return replace(restored, array=no_data.put_back(restored.array, dtype))
    return restored


def restore_on_disk(
    picture: Picture,
    request: PictureRequest,
    guides: Guides,
    limit: int,
    *,
    ends: tuple[Any, Output],
    part_bytes: int,
    compute: Compute,
) -> Restored:
    """`ends` are the lazily sliced input and the output, and `part_bytes` what decoding holds."""
    (source, output), layout = ends, replace(picture.layout, alpha=picture.alpha)
    sides = (guides.mask, guides.data_weights)
    held = _COPIES * part_bytes + sum(side.nbytes for side in sides if side is not None)
    budget = _budget(limit, held, "the input's chunks or strips, and any mask or weights")
    if no_data := _set_aside(source, layout, picture.no_data, request, guides):
        plain, dtype = output.sink, request.result_type(source.dtype)
        source = no_data
        output = replace(output, sink=lambda whole: NoDataSink(plain(whole), no_data, dtype))
    return restore_in_blocks(source, output, layout, request, guides, budget, compute)


def _set_aside(
    source: Any, layout: Layout, value: float | None, request: PictureRequest, guides: Guides
) -> NoData | None:
    if value is None:
        return None
    no_data = NoData(source, layout, value, guides, as_holes=request.spreads_samples)
    if not no_data.found:
        return None
    monitoring.current().note(f"samples of the no-data value {value:g} are left as they are")
    return no_data


def _budget(limit: int, held: int, what: str) -> memory.Budget:
    budget = memory.Budget(limit, held)
    if not budget.is_enough:
        needs = f"tvtool itself needs {memory.LEAST_LIMIT >> 20} MiB"
        more = f", and {held >> 20:,} MiB more for {what}" if held >> 20 else ""
        monitoring.current().warn(f"the run may exceed --max-memory: {needs}{more}")
    return budget
