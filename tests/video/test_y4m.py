"""Our own Y4M parser."""

import io
import random

import numpy as np
import pytest
from clips import make, samples, y4m
from command import spawn

from tvtool._base.errors import FileError
from tvtool.io.video import _y4m

FRAMES = [[np.full((4, 6), i, np.uint8), *np.zeros((2, 2, 3), np.uint8)] for i in range(3)]
WHOLE = y4m(FRAMES, "F30000:1001 Im A4:3 C420mpeg2 XCOLORRANGE=FULL XOWN=thing")


def parse(data):
    clip, frames = _y4m.read(io.BytesIO(data), "a.y4m")
    return clip, list(frames)


@pytest.mark.parametrize(
    "pixels", ["gray", "gray12le", "yuv411p", "yuv420p", "yuv422p10le", "yuva444p"]
)
def test_planes_are_those_that_ffmpeg_reads(tmp_path, pixels):
    size = "34x17" if "10" in pixels else "33x17"
    path = make(tmp_path / "a.y4m", "-strict -1", pixels=pixels, size=size, frames=2)
    clip, frames = parse(path.read_bytes())
    assert clip.layout.name == pixels
    assert b"".join(plane.tobytes() for frame in frames for plane in frame.planes) == samples(path)


def test_a_pipe_passes_every_byte_through_at_lambda_zero():
    data = WHOLE.replace(b"FRAME\n", b"FRAME Itpp\n")
    result = spawn("video", "-", "-l", 0, stdin=data)
    assert (result.status, result.data) == (0, data)


def test_a_cut_anywhere_but_between_frames_is_an_error():
    first = WHOLE.index(b"FRAME")
    for length in set(range(len(WHOLE))) - {first + 42, first + 84}:
        with pytest.raises(FileError, match=r"a\.y4m: "):
            parse(WHOLE[:length])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("W0 H4", "no valid W"),
        ("W4", "no valid H"),
        ("W4 H-4", "no valid H"),
        ("W4 H4 F25", "no valid F"),
        ("W4 H4 C420p11", "unknown colour space"),
        ("W200000 H200000", "over the limit"),
        ("W4 H4 X" + "x" * 5000, "does not end"),
        ("W1 H1 Cmono10\nFRAME\nzz", "more than 10 bits"),
    ],
)
def test_bad_input_is_named(header, cause):
    with pytest.raises(FileError, match=cause):
        parse(f"YUV4MPEG2 {header}\n".encode())


def test_fuzzed_streams_parse_or_raise_a_file_error():
    rng, parsed = random.Random(0), 0
    pieces = [b"", b" ", b"\n", b":", b"0", b"-1", b"9" * 30, b"\xff", b"FRAME", b" C444", b" F0:0"]
    for _ in range(4000):
        data = bytearray(WHOLE)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(rng.choice([90, len(data)]))
            data[at : at + rng.randrange(4)] = rng.choice([*pieces, rng.randbytes(1)])
        try:
            clip, frames = parse(bytes(data))
        except FileError as error:
            assert "\n" not in str(error)
            continue
        parsed += 1
        assert clip.rate > 0
        assert all([p.shape for p in frame.planes] == clip.layout.shapes for frame in frames)
    assert 400 < parsed < 3600
