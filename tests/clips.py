"""Clips for tests, and an inspection of results that shares no code with tvtool."""

import re
import subprocess
from fractions import Fraction

import imageio_ffmpeg
import numpy as np


def ffmpeg(*arguments, level="error"):
    """Strings are split at spaces; paths and lists are not."""
    words = []
    for argument in arguments:
        if isinstance(argument, str | list):
            words += argument.split() if isinstance(argument, str) else argument
        else:
            words.append(f"file:{argument}")
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-hide_banner", "-nostdin", "-y", "-v", level]
    done = subprocess.run(command + words, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return done


def make(path, *options, pixels="yuv420p", size="64x48", frames=6, rate="25"):
    source = f"testsrc=s={size}:r={rate},trim=end_frame={frames},format={pixels}"
    ffmpeg(f"-f lavfi -i {source}", *options, path)
    return path


def samples(path, pixels=None, before=""):
    form = f"-pix_fmt {pixels}" if pixels else ""
    output = f"-map 0:v:0 -fps_mode passthrough {form} -f rawvideo -"
    return ffmpeg(before, "-i", path, output).stdout


def packets(path, options="-map 0:v:0 -fps_mode passthrough -enc_time_base demux"):
    """The time, duration and checksum of each."""
    text = ffmpeg("-copyts -i", path, options, "-f framecrc -").stdout.decode()
    tick = Fraction(re.search(r"#tb 0: (\S+)", text)[1])
    rows = [line.split(",") for line in text.splitlines() if line[0] != "#"]
    return [(int(row[2]) * tick, int(row[3]) * tick, row[5].strip()) for row in rows]


def times(path):
    return [time for time, _, _ in packets(path)]


def describe(path):
    """ffmpeg's account of the file and its first frame."""
    show = "-map 0:v:0 -vf trim=end_frame=1,showinfo -f null -"
    log = ffmpeg("-noautorotate -i", path, show, level="info").stderr.decode(errors="replace")
    return log.partition("Output #0")[0]


def scene(frames, rows=48, columns=64, *, speed=0, seed=0):
    """Smooth shapes with edges, from 40 to 215, that pan by `speed` pixels a frame."""
    from scipy.ndimage import gaussian_filter

    field = np.random.default_rng(seed).normal(size=(2, rows, 512))
    shapes, shade = (gaussian_filter(part, 4, mode="wrap") for part in field)
    picture = 128 + 45 * np.sign(shapes) + 42 * shade / np.abs(shade).max()
    shifts = np.cumsum(np.broadcast_to(speed, frames))
    return np.stack([np.roll(picture, shift, 1)[:, :columns] for shift in shifts]).round()


def noisy(clean, sigma=20, seed=1):
    noise = np.random.default_rng(seed).normal(0, sigma, clean.shape)
    return (clean + noise).round().clip(0, 255).astype(np.uint8)


def y4m(frames, header="F25:1 Cmono"):
    """Each frame is a grey plane or a list of planes."""
    frames = [[frame] if isinstance(frame, np.ndarray) else frame for frame in frames]
    rows, columns = frames[0][0].shape
    body = (b"FRAME\n" + b"".join(plane.tobytes() for plane in frame) for frame in frames)
    return f"YUV4MPEG2 W{columns} H{rows} {header}\n".encode() + b"".join(body)
