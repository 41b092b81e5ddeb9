"""The figures of docs/deblurring.md that come from real captures and from stacks.

python docs/experiments/captures.py photographs DATA   # also writes camera-shake.png here
python docs/experiments/captures.py bead DATA          # also redraws docs/images/bead.png
python docs/experiments/captures.py stacks DATA        # simulated, with a wrong kernel
python docs/experiments/captures.py memory DATA

DATA holds camera-shake/ and widefield/.
"""

import argparse
import functools
import resource
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from multiprocessing import get_context
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import tifffile
from scipy import ndimage, optimize
from scipy.signal import fftconvolve
from skimage.registration import phase_cross_correlation
from skimage.restoration import richardson_lucy
from tables import header, row

import tvtool
from tvtool._auto.search import search_lambda
from tvtool.io.arrays import image_from_array
from tvtool.io.compare import write_comparison

INNER = np.s_[20:-20, 20:-20]
BEAD_CENTRE = 25, 31
MOST_LUCY_STEPS = 2000


def aligned_psnr(x: np.ndarray, sharp: np.ndarray) -> float:
    """PSNR away from the edges, at the shift that makes it highest. Both are in [0, 1]."""
    spline = ndimage.spline_filter(x, mode="mirror")

    def error(shift: np.ndarray) -> float:
        moved = ndimage.shift(spline, shift, mode="mirror", prefilter=False)
        return float(np.mean((moved - sharp)[INNER] ** 2))

    start = phase_cross_correlation(sharp[INNER], x[INNER], normalization=None)[0]
    simplex = start + np.array([[0, 0], [0.5, 0], [0, 0.5]])
    options = {"initial_simplex": simplex, "xatol": 0.03, "fatol": np.inf}
    least = optimize.minimize(error, start, method="Nelder-Mead", options=options).fun
    return float(-10 * np.log10(least))


def shaken(path: Path) -> tuple[list[np.ndarray], list[float]]:
    """The input, Richardson-Lucy's result and auto's; and their PSNR, refine's and the best."""
    scene, name = path.stem.split("_")
    y, sharp = iio.imread(path), iio.imread(path.with_stem(scene)) / 255
    kernel = np.load(path.with_name(f"{name}.npy"))
    padded = np.pad(y / 255, pad := 2 * len(kernel), "edge")
    lucy = richardson_lucy(padded, kernel / kernel.sum(), 30)[pad:-pad, pad:-pad]
    x, report = tvtool.deblur(y, kernel, full_output=True)
    pictures = [y / 255, lucy, x / 255, tvtool.deblur(y, kernel, refine=True) / 255]

    @functools.cache
    def loss(lam: float) -> float:
        return -aligned_psnr(tvtool.deblur(y, kernel, lam) / 255, sharp)

    best = -loss(search_lambda(loss, report["lambda"], precision=0.15))
    return pictures[:3], [*(aligned_psnr(each, sharp) for each in pictures), best]


def photographs(data: Path) -> None:
    header("Capture", "Input", "Richardson-Lucy", "`auto`", "`--refine`", "Best lambda")
    table, sheet = [], []
    for path in sorted((data / "camera-shake").glob("im*_kernel*.png")):
        pictures, scores = shaken(path)
        table.append(scores)
        sheet.append(pictures)
        row(f"`{path.stem}`", *(f"{score:.2f}" for score in scores))
    row("Mean", *(f"{score:.2f}" for score in np.mean(table, axis=0)))
    iio.imwrite("camera-shake.png", np.rint(255 * np.block(sheet).clip(0, 1)).astype(np.uint8))


def lucy_steps(y: np.ndarray, kernel: np.ndarray, background: float = 0) -> Iterator[np.ndarray]:
    """Richardson-Lucy, in which each voxel is weighed by how much of its light stays in view."""
    kernel = (kernel / kernel.sum()).astype(np.float32)
    kernel = np.pad(kernel, [(0, 1 - side % 2) for side in kernel.shape])
    x, turned = np.full(y.shape, y.mean(), np.float32), np.flip(kernel)
    seen = fftconvolve(np.ones_like(x), turned, "same")
    while True:
        expected = (fftconvolve(x, kernel, "same") + background).clip(1e-6)
        x = x * fftconvolve(y / expected, turned, "same").clip(0) / seen
        yield x


def widefield(data: Path, name: str) -> np.ndarray:
    return tifffile.imread(data / "widefield" / f"{name}.tif").astype(np.float32)


def bead(data: Path) -> None:
    y, kernel = widefield(data, "bead-data"), widefield(data, "bead-kernel")
    methods = {
        "Input": lambda: y,
        "Richardson-Lucy, 50 steps": lambda: next(islice(lucy_steps(y, kernel), 49, None)),
        "No flags": lambda: tvtool.deblur(y, kernel, threads=1),
        "`--nonnegative`": lambda: tvtool.deblur(y, kernel, nonnegative=True, threads=1),
        "`--loss poisson`": lambda: tvtool.deblur(y, kernel, loss="poisson", threads=1),
    }
    header("Method", "Negative voxels", "Light in view", "Centre over shell", "CPU seconds")
    panels = []
    for name, method in methods.items():
        started = time.process_time()
        x = method()
        seconds, line = time.process_time() - started, x[BEAD_CENTRE]
        middle = BEAD_CENTRE[1]
        hollow = line[middle] / min(line[:middle].max(), line[middle + 1 :].max())
        shares = (x < 0).mean(), x.sum() / y.sum()
        row(name, *(f"{share:.0%}" for share in shares), f"{hollow:.2f}", f"{seconds:.1f}")
        sections = np.vstack([x[BEAD_CENTRE[0]], x[:, BEAD_CENTRE[1]]])
        shown = np.sqrt(sections.clip(0) / sections.max()).repeat(3, axis=0).repeat(3, axis=1)
        panels.append((name.strip("`").split(",")[0], image_from_array(shown)))
    write_comparison(Path(__file__).parents[1] / "images" / "bead.png", panels)


def stacks(data: Path) -> None:
    """The kernel that is given is the true one, stretched or shrunk by a tenth."""
    true = widefield(data, "bars-kernel")
    true, centre = true / true.sum(), np.array(true.shape) // 2
    places, rng = np.moveaxis(np.indices(true.shape), 0, -1), np.random.default_rng(0)
    balls = sum(
        rng.uniform(0.4, 1) * (np.linalg.norm(places - at, axis=-1) < rng.uniform(3, 7))
        for at in rng.uniform(0.25, 0.75, (10, 3)) * true.shape
    )
    header("Scene", "Brightest count", "Kernel", "Richardson-Lucy (steps)", "`--loss poisson`")
    for name, scene in (("Bars", widefield(data, "bars-actual")), ("Balls", balls)):
        blurred = ndimage.shift(fftconvolve(scene, true, "full"), -centre, order=0)
        blurred = blurred[tuple(map(slice, scene.shape))].clip(0)
        for peak, size in ((100, 0.9), (100, 1.1), (3000, 0.9), (3000, 1.1)):
            clean = scene * peak / blurred.max()
            y = rng.poisson(blurred * peak / blurred.max() + 5).astype(np.float32)
            kernel = ndimage.affine_transform(true, [1 / size] * 3, centre - centre / size, order=1)
            gains = []
            for x in islice(lucy_steps(y, kernel, 5), MOST_LUCY_STEPS):
                gains.append(tvtool.isnr(clean, y - 5, x))
                if len(gains) > np.argmax(gains) + 20:
                    break
            x = tvtool.deblur(y, kernel, loss="poisson", background=5)
            lucy = f"{max(gains):.2f} ({np.argmax(gains) + 1})"
            row(name, str(peak), f"{size - 1:+.0%}", lucy, f"{tvtool.isnr(clean, y - 5, x):.2f}")


def memory(data: Path) -> None:
    """How far the peak of resident memory rises, on Linux, in a process of its own."""
    header("Input, uint16", "Kernel", "Loss", "Bytes a voxel")
    for shape, kernel in (((64, 256, 256), "gaussian:2x1x1"), ((2048, 2048), "disk:5")):
        for loss in ("l2", "poisson"):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                rise = pool.submit(rise_of_memory, shape, kernel, loss).result()
            row(" x ".join(map(str, shape)), f"`{kernel}`", loss, f"{rise:.0f}")


def rise_of_memory(shape: tuple[int, ...], kernel: str, loss: str) -> float:
    warnings.simplefilter("ignore")
    y = np.random.default_rng(0).integers(100, 1000, shape, np.uint16)
    tvtool.deblur(y[..., :32, :32], kernel, loss=loss, max_iter=1)
    before = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    tvtool.deblur(y, kernel, loss=loss, max_iter=6)
    return (1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / y.size


if __name__ == "__main__":
    modes = {mode.__name__: mode for mode in (photographs, bead, stacks, memory)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("mode", choices=modes)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    modes[arguments.mode](arguments.data)
