"""Print the tables of docs/refinement.md.

    python docs/experiments/refinement.py DATA [TABLE...]

DATA is the folder of the other experiments. `bm3d` and `picture_times` need the package bm3d, and
the two tables of times want an idle machine.
"""

import functools
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import deblurring
import numpy as np
import skimage.data
import video
from denoising import (
    IMAGES,
    Picture,
    captured,
    denoise,
    gaussian,
    photographs,
    psnr,
    set12,
    to_bytes,
)
from PIL import Image
from scipy.ndimage import gaussian_filter
from tables import Row, print_tables

import tvtool
from tvtool._bench.timing import best, once

Pair = tuple[Picture, Picture]

_COLUMNS: Row = ["Input", "Plain", "Refined", "Gain", "Least gain"]
_FLAGS = (False, True)


def with_noise(pictures: Iterable[Any], sigma: float = 25) -> list[Pair]:
    return [(x, gaussian(sigma)(x, np.random.default_rng(k))) for k, x in enumerate(pictures)]


def summed_up(name: str, scores: list[list[float]]) -> Row:
    before, plain, refined = np.transpose(scores)
    gains = refined - plain
    return [name, before.mean(), plain.mean(), refined.mean(), gains.mean(), gains.min()]


def compared(name: str, pairs: list[Pair], restore: Callable[..., Any] = denoise) -> Row:
    scores = [
        [psnr(clean, x) for x in (noisy, *(restore(noisy, refine=flag) for flag in _FLAGS))]
        for clean, noisy in pairs
    ]
    return summed_up(name, scores)


def real(data: Path) -> Iterator[Row]:
    yield ["Pictures", *_COLUMNS]
    yield compared("Cameras, developed from raw", captured(data / "camera-raw-noise"))
    yield compared("Cameras, JPEG", captured(data / "camera-jpeg-noise"))
    yield compared("Confocal microscope", captured(data / "confocal"))


def simulated(data: Path) -> Iterator[Row]:
    yield ["Pictures", *_COLUMNS]
    for sigma in (10, 25, 50):
        yield compared(f"Set12, noise {sigma}", with_noise(set12(data), sigma))
    yield compared("Six colour photographs", with_noise(photographs(data).values()))
    ramp = np.add.outer(np.linspace(30, 110, 512), np.linspace(0, 110, 512))
    smooth = skimage.data.moon(), skimage.data.cell(), ramp
    yield compared("Smooth: `moon`, `cell` and a ramp", with_noise(smooth))
    phantom = 30 + 200 * skimage.data.shepp_logan_phantom()
    code = 50 + 150 * np.kron(np.random.default_rng(0).integers(0, 2, (36, 36)), np.ones((7, 7)))
    yield compared("Flat regions: a phantom and a 2D barcode", with_noise([phantom, code]))
    rng = np.random.default_rng(0)
    spots = gaussian_filter(1.0 * (rng.random((256, 256)) < 5e-4), 4)
    spots = 1 + 150 * spots / spots.max()
    counts = 6.0 * rng.poisson(spots / 6)
    yield compared("Spots on a dark ground, 25 photons at most", [(spots, counts)])
    stent = to_bytes(np.load(data / "volumes/stent.npz")["arr_0"][64:128] / 10 + 30)
    yield compared("A CT volume, noise 15", with_noise([stent], 15), tvtool.denoise)
    for count in (16, 200):
        still = np.array([skimage.data.camera()[100:196, 200:296]] * count)
        yield compared(f"{count} frames of a still scene", with_noise([still]), tvtool.denoise)
    scores = []
    for kernel in sorted(data.glob("levin-kernels/*.npy")):
        for path in sorted(data.glob("set12/*.png")):
            clean, blur, blurred = deblurring.degrade(data, path.stem, kernel.stem)
            results = (tvtool.deblur(blurred, blur, refine=flag).clip(0, 1) for flag in _FLAGS)
            scores.append([psnr(255 * clean, 255 * x) for x in (blurred, *results)])
    yield summed_up("Deblurring Set12, noise 2.55", scores)


def bm3d_of(noisy: Picture) -> Picture:
    """Told the true noise, on one thread."""
    import bm3d as package

    profile = package.BM3DProfile()
    profile.num_threads = 1
    function = package.bm3d_rgb if noisy.ndim == 3 else package.bm3d
    return to_bytes(255 * function(noisy / 255, 25 / 255, profile))


def bm3d(data: Path) -> Iterator[Row]:
    yield ["Pictures", "BM3D"]
    for name, clean in (("Set12", set12(data)), ("Colour", photographs(data).values())):
        yield [name, np.mean([psnr(x, bm3d_of(y)) for x, y in with_noise(clean)])]


def clips(data: Path) -> Iterator[Row]:
    yield ["Clip", *_COLUMNS[:-1]]
    cases = [(name, None) for name in video.CLIPS] + [("realshort.mp4", crf) for crf in (23, 28)]
    for name, crf in cases:
        with tempfile.TemporaryDirectory() as folder:
            clean, noisy = noisy_clip(data / "video" / name, Path(folder), crf)
            paths = [noisy, Path(folder, "plain.y4m"), Path(folder, "refined.y4m")]
            video.tvtool(noisy, "-o", paths[1])
            video.tvtool(noisy, "-o", paths[2], "--refine")
            scores = [psnr(video.samples(clean, 1), video.samples(path, 1)) for path in paths]
        damage = f"noise 8, then H.264 at CRF {crf}" if crf else "noise 20"
        yield summed_up(f"`{name}`, {damage}", [scores])[:-1]


def noisy_clip(source: Path, folder: Path, crf: int | None = None) -> tuple[Path, Path]:
    clean, noisy, coded = folder / "clean.y4m", folder / "noisy.y4m", folder / "coded.mp4"
    video.ffmpeg(source, "-frames:v", video.FRAMES, "-pix_fmt", "yuv420p", clean)
    noise = f"gaussian:{8 / 255 if crf else video.NOISE}"
    video.tvtool(clean, "-l", 0, "--noise", noise, "-o", noisy)
    if crf:
        video.ffmpeg(noisy, "-crf", crf, "-threads", 1, coded)
    return clean, coded if crf else noisy


def picture_times(_: Path) -> Iterator[Row]:
    yield ["Picture", "Plain", "Refined", "BM3D", "BM3D over refined"]
    camera, astronaut = skimage.data.camera(), skimage.data.astronaut()
    large = np.pad(astronaut, ((0, 2488), (0, 3488), (0, 0)), "symmetric")
    cases = camera[::2, ::2], camera, astronaut[::2, ::2], astronaut, large
    for clean, noisy in with_noise(cases):
        plain, refined = (
            best(functools.partial(denoise, noisy, refine=flag, threads=1), 5).seconds
            for flag in _FLAGS
        )
        name = f"{clean.shape[1]} x {clean.shape[0]}, {'colour' if clean.ndim == 3 else 'grey'}"
        row: Row = [name, f"{1e3 * plain:,.0f} ms", f"{1e3 * refined:,.0f} ms", "", ""]
        if clean is not large:
            peer = once(functools.partial(bm3d_of, noisy)).seconds
            row[3:] = f"{peer:.1f} s", f"{peer / refined:.0f}x"
        yield row


def clip_times(data: Path) -> Iterator[Row]:
    yield ["720p, whole process", "Frames a second", "Over nlmeans"]
    with tempfile.TemporaryDirectory() as folder:
        _, noisy = noisy_clip(data / "video/cockatoo.mp4", Path(folder))
        ours = functools.partial(video.tvtool, noisy, "-o", Path(folder, "out.y4m"))
        options = "-frames:v", 8, "-vf", f"nlmeans=s={video.FIRST_STRENGTH}", "-f", "null", "-"
        rates = {
            "ffmpeg's nlmeans": 8 / best(lambda: video.ffmpeg(noisy, *options), 2).seconds,
            "Plain": video.FRAMES / best(ours, 2).seconds,
            "Refined": video.FRAMES / best(lambda: ours("--refine"), 2).seconds,
        }
    for name, rate in rates.items():
        yield [name, f"{rate:.1f}", f"{rate / min(rates.values()):.1f}x"]


def showcase(_: Path) -> Iterator[Row]:
    """Also draws docs/images/refined.png."""
    ((clean, noisy),) = with_noise([skimage.data.astronaut()[20:230, 110:350]])
    panels = [noisy, *(denoise(noisy, refine=flag) for flag in _FLAGS)]
    sheet = np.hstack([np.pad(x, ((0, 0), (0, 6), (0, 0)), constant_values=255) for x in panels])
    Image.fromarray(sheet[:, :-6]).save(IMAGES / "refined.png", optimize=True)
    yield _COLUMNS[:3]
    yield [psnr(clean, panel) for panel in panels]


def main() -> None:
    print_tables(__doc__, real, simulated, bm3d, clips, picture_times, clip_times, showcase)


if __name__ == "__main__":
    main()
