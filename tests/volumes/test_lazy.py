import dask.array as da
import numpy as np
import pytest
from phantoms import phantom, worst_slice

import tvtool

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("lam", [0.05, "auto"])
def test_nothing_is_read_until_the_result_is_computed(lam):
    data, reads = phantom((200, 12, 12)), []
    watched = da.from_array(data, chunks=(50, 6, 12)).map_blocks(
        lambda block: reads.append(1) or block, meta=data[:0, :0, :0]
    )
    result = tvtool.denoise(watched, lam)
    assert isinstance(result, da.Array) and result.chunks == watched.chunks and not reads
    assert worst_slice(result.compute(), tvtool.denoise(data, lam)) < 0.5


def test_channels_and_weights_follow_their_blocks():
    data = phantom((3, 140, 130), np.float32)
    generator = np.random.default_rng(0)
    options = {
        "channel_axis": 0,
        "data_weights": generator.uniform(0.5, 2, data.shape),
        "weights": {2: generator.uniform(0, 2, (140, 129))},
    }
    result = tvtool.denoise(da.from_array(data, chunks=(1, 70, 65)), 0.04, **options)
    assert worst_slice(result.compute(), tvtool.denoise(data, 0.04, **options)) < 0.5


def test_a_reach_beyond_the_overlap_warns():
    ramp = da.from_array(np.arange(200, dtype=np.uint8)[:, None].repeat(8, 1), chunks=100)
    with pytest.warns(UserWarning, match="whole solve"):
        tvtool.denoise(ramp, 20).compute(scheduler="synchronous")


def test_bad_arguments_fail_at_once():
    array = da.zeros((9, 9))
    with pytest.raises(ValueError, match="does not fit"):
        tvtool.denoise(array, [1, 2, 3])
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        tvtool.denoise(array[array > 0])
