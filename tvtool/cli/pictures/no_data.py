"""A GeoTIFF's no-data samples, which are set aside for the solve and then put back."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tvtool._picture.guides import Guides, Weights
from tvtool._picture.layout import Layout, Region
from tvtool._picture.planes import SCAN, strips
from tvtool._picture.scaling import from_units, working_type


class NoData:
    """`source` with stand-ins for its no-data samples. Like `source`, it is sliced lazily.

    Each channel's mean stands in, since inpainting a wide margin would be slow, and the customary
    -3.4e38 would swamp the gap. With `as_holes`, NaN does. What a mask marks is still filled in.
    """

    def __init__(
        self, source: Any, layout: Layout, value: float, guides: Guides, *, as_holes: bool
    ) -> None:
        self._source, self._layout, self._value = source, layout, value
        self._mask = Weights.of(guides, layout, source.shape).mask
        self.shape, self.ndim = source.shape, len(source.shape)
        self.dtype = working_type(source.dtype) if as_holes else source.dtype
        sums, counts, self.found = np.zeros(self._count), np.zeros(self._count), False
        for strip in strips(layout.plane_shape(self.shape), SCAN):
            channels = layout.read(source, strip)
            blank = self._blank(channels)
            self.found |= bool(blank.any())
            for index, channel in enumerate(channels):
                known = channel[~blank[index] & np.isfinite(channel)]
                sums[index] += known.sum(dtype=np.float64)
                counts[index] += known.size
        self._stand_ins = np.full(self._count, np.nan) if as_holes else sums / np.maximum(counts, 1)

    def __getitem__(self, region: Region) -> NDArray[Any]:
        """`region` holds every channel that is restored."""
        return self.covered(np.asarray(self._source[region]), region)

    def covered(self, values: NDArray[Any], region: Region = ()) -> NDArray[Any]:
        """A copy of `values`, which lie over `region`, with the stand-ins."""
        result = values.astype(np.promote_types(values.dtype, self.dtype))
        blank = self._blank(self._channels(np.asarray(self._source[region])))
        for channel, absent, value in zip(
            self._channels(result), blank, self._stand_ins, strict=True
        ):
            channel[absent] = value
        return result

    def put_back(self, restored: NDArray[Any], dtype: Any, region: Region = ()) -> NDArray[Any]:
        """`restored`, which lies over `region`, as `dtype` and with the no-data samples."""
        result = restored if restored.dtype == dtype else from_units(restored, 1, dtype)
        channels = self._channels(np.asarray(self._source[region]))
        blank = self._blank(channels)
        if self._mask is not None:
            in_plane = (part for a, part in enumerate(region) if a != self._layout.channel_axis)
            blank &= self._mask[:, *in_plane] == 0
        np.copyto(self._channels(result), channels, where=blank)
        return result

    @property
    def _count(self) -> int:
        return self._layout.channels(self.shape)

    def _channels(self, array: NDArray[Any]) -> NDArray[Any]:
        return self._layout.channels_first(array)[: self._count]

    def _blank(self, channels: NDArray[Any]) -> NDArray[np.bool_]:
        with np.errstate(over="ignore"):
            blank = np.isnan(channels) if math.isnan(self._value) else channels == self._value
        if self._layout.rgb:  # A colour with one channel at 0 or 255 is no gap in the map.
            blank &= blank.all(axis=0)
        return blank


class NoDataSink:
    """Puts the no-data samples back in each region that is assigned to `sink`."""

    def __init__(self, sink: Any, no_data: NoData, dtype: Any) -> None:
        self._sink, self._no_data, self._dtype = sink, no_data, dtype

    def __setitem__(self, region: Region, restored: NDArray[Any]) -> None:
        self._sink[region] = self._no_data.put_back(restored, self._dtype, region)
