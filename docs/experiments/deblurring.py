"""The figures of docs/deblurring.md.

python docs/experiments/deblurring.py quality DATA   # against scikit-image; several minutes
python docs/experiments/deblurring.py timing DATA    # against proxTV; wants an idle machine
python docs/experiments/deblurring.py clock DATA     # redraws docs/images/clock.png

DATA holds set12/ and levin-kernels/.
"""

import argparse
import bisect
import functools
import math
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy.signal import fftconvolve
from skimage import data as photographs
from skimage.restoration import richardson_lucy, wiener
from tables import header, row

import tvtool
from tvtool._auto.search import search_lambda
from tvtool._models.deblur.blur import Blur
from tvtool._models.deblur.plane import deblur_plane
from tvtool._models.outer.convolution import Convolution
from tvtool._solver.options import SolverOptions
from tvtool.cli.main import run

NOISE = 0.01
# The timing's pictures and kernels, its lambda, and the steps of the peer that set its targets.
TIMED = (("01", "k1"), ("02", "k4"), ("05", "k3"), ("08", "k2"))
LAMBDA = 6e-4
STEPS = (25, 50, 100)
# Too tight to stop any of the timed runs, and loose enough for float32.
TIGHT = 1e-5


def degrade(data: Path, picture: str, name: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The clean crop, the kernel, and the part of the blurred picture that has no edge effect."""
    clean = iio.imread(data / "set12" / f"{picture}.png") / 255
    kernel = np.load(data / "levin-kernels" / f"{name}.npy")
    kernel = kernel / kernel.sum()
    blurred = fftconvolve(clean, kernel, "valid")
    blurred += np.random.default_rng(0).normal(0, NOISE, blurred.shape)
    margin = len(kernel) // 2
    return clean[margin:-margin, margin:-margin], kernel, blurred.astype(np.float32)


def gain(clean: np.ndarray, blurred: np.ndarray, restored: np.ndarray) -> float:
    return tvtool.isnr(clean, blurred, restored.clip(0, 1))


def tuned(
    restore: Callable[[np.ndarray, float], np.ndarray],
    guess: float,
    clean: np.ndarray,
    blurred: np.ndarray,
    width: int,
) -> float:
    """A peer's ISNR, with the better padding and the best setting for this very picture."""

    @functools.cache
    def loss(mode: str, setting: float) -> float:
        restored = restore(np.pad(blurred, width, mode), setting)
        return -gain(clean, blurred, restored[width:-width, width:-width])

    mode = min(("edge", "symmetric"), key=lambda mode: loss(mode, guess))
    return -loss(mode, search_lambda(functools.partial(loss, mode), guess, precision=0.15))


def gains(clean: np.ndarray, kernel: np.ndarray, blurred: np.ndarray) -> list[float]:
    def lucy(padded: np.ndarray, steps: float) -> np.ndarray:
        return richardson_lucy(padded.clip(0), kernel, num_iter=max(round(steps), 1))

    def filtered(padded: np.ndarray, balance: float) -> np.ndarray:
        return wiener(padded, kernel, balance)

    return [
        gain(clean, blurred, tvtool.deblur(blurred, kernel)),
        gain(clean, blurred, tvtool.deblur(blurred, kernel, "best", reference=clean)),
        gain(clean, blurred, tvtool.deblur(blurred, kernel, tv="isotropic")),
        tuned(lucy, 20, clean, blurred, 2 * len(kernel)),
        tuned(filtered, 0.01, clean, blurred, 2 * len(kernel)),
    ]


def quality(data: Path) -> None:
    header("Kernel", "`auto`", "`best`", "`auto`, isotropic", "Richardson-Lucy", "Wiener")
    pictures = sorted(path.stem for path in (data / "set12").glob("*.png"))
    means = []
    for path in sorted((data / "levin-kernels").glob("*.npy")):
        means.append(np.mean([gains(*degrade(data, n, path.stem)) for n in pictures], axis=0))
        row(" x ".join(map(str, np.load(path).shape)), *(f"{mean:.2f}" for mean in means[-1]))
    row("Mean", *(f"{mean:.2f}" for mean in np.mean(means, axis=0)))


def peer_steps(kernel: np.ndarray, blurred: np.ndarray) -> Iterator[tuple[int, float, float]]:
    """FISTA over proxTV, from our start and with our FFT sizes: step, seconds and objective."""
    import prox_tv

    blur = Convolution(kernel, blurred.shape)
    x = point = blur.extend(blurred.astype(float), blur.window)[blur.scene]
    momentum, seconds = 1.0, 0.0
    for step in range(1, max(STEPS) + 1):
        started = time.perf_counter()
        descent = point - blur.adjoint(blur.forward(point) - blurred)
        # proxTV works in Fortran order, so the transpose spares it a copy each way.
        new = prox_tv.tv1_2d(descent.T, LAMBDA, n_threads=1, max_iters=5, method="dr").T
        previous, momentum = momentum, (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        x, point = new, new + (previous - 1) / momentum * (new - x)
        seconds += time.perf_counter() - started
        if step in STEPS:
            variation = sum(np.abs(np.diff(x, axis=axis)).sum() for axis in (0, 1))
            yield step, seconds, ((blur.forward(x) - blurred) ** 2).sum() / 2 + LAMBDA * variation


def our_seconds(kernel: np.ndarray, blurred: np.ndarray, outer: str, target: float) -> float:
    """The time of the whole public call, given the fewest steps that reach the target."""

    def reaches(steps: int) -> bool:
        settings = SolverOptions(tol=TIGHT, max_iter=steps, threads=1)
        found = deblur_plane(blurred, Blur(kernel, outer=outer), LAMBDA, (0, 1), settings)
        return found.objective <= target

    low, high = 1, 16
    while not reaches(high):
        low, high = high + 1, 2 * high
        if high > 1000:
            return math.inf
    steps = bisect.bisect_left(range(high), True, low, key=reaches)
    started = time.perf_counter()
    tvtool.deblur(blurred, kernel, LAMBDA, outer=outer, tol=TIGHT, max_iter=steps, threads=1)
    return time.perf_counter() - started


def timing(data: Path) -> None:
    warnings.simplefilter("ignore", tvtool.ConvergenceWarning)
    header("Picture", "Kernel", "Peer's steps", "FISTA over proxTV", "`salsa`", "`fista`")
    for picture, name in TIMED:
        _, kernel, blurred = degrade(data, picture, name)
        for step, seconds, objective in peer_steps(kernel, blurred):
            if blurred.size > 2**16 and step != STEPS[1]:
                continue
            ours = (our_seconds(kernel, blurred, outer, objective) for outer in ("salsa", "fista"))
            sizes = (" x ".join(map(str, array.shape)) for array in (blurred, kernel))
            times = (f"{each:.2f} s, {seconds / each:.1f}x" for each in ours)
            row(*sizes, str(step), f"{seconds:.2f} s", *times)


def clock(data: Path) -> None:
    target = Path(__file__).parents[1] / "images" / "clock.png"
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "clock.png")
        iio.imwrite(source, photographs.clock())
        run(
            [
                "deblur",
                str(source),
                "--kernel",
                "motion:37,2",
                "-l",
                "0.0008",
                "--compare",
                str(target),
            ]
        )


if __name__ == "__main__":
    modes = {mode.__name__: mode for mode in (quality, timing, clock)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("mode", choices=modes)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    modes[arguments.mode](arguments.data)
