"""The stated limits on what tvtool takes."""

import math
from collections.abc import Sequence

MAX_SAMPLES = 2**34
MAX_RANK = 16
MAX_TERMS = 16
MAX_THREADS = 1024
MAX_BLOCKS = 2**15


def check_shape(shape: Sequence[int]) -> None:
    """Refuse an array that is empty, or too large to hold in memory, before it is allocated."""
    if len(shape) > MAX_RANK:
        raise ValueError(
            f"the data has {len(shape)} axes, and the limit is {MAX_RANK}; merge or drop some"
        )
    if 0 in shape:
        raise ValueError(f"the data is empty (shape {shape_text(shape)}); give at least one sample")
    if math.prod(map(int, shape)) > MAX_SAMPLES:
        raise ValueError(
            f"{shape_text(shape)} samples is over the limit of {MAX_SAMPLES:,} for one array; "
            "crop or split it"
        )


def shape_text(shape: Sequence[int]) -> str:
    """As in a message about size: 3 x 40,000."""
    return " x ".join(f"{length:,}" for length in shape)
