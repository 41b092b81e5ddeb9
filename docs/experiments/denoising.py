"""Print the quality tables of docs/denoising.md.

    python docs/experiments/denoising.py DATA [TABLE...]

DATA holds camera-raw-noise, camera-jpeg-noise and confocal, each with noisy/ and clean/;
set12/*.png; kodak/kodim03.png; Pillow's test photographs in jpeg/; and
exif-orientation/Landscape_1.jpg. The other pictures come with scikit-image.
"""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
import skimage.data
from numpy.typing import NDArray
from PIL import Image
from scipy.ndimage import convolve, gaussian_filter, median_filter
from scipy.optimize import minimize_scalar
from skimage.restoration import denoise_tv_chambolle
from tables import Row, print_tables

import tvtool

Picture = NDArray[np.uint8]
Damage = Callable[[Picture, np.random.Generator], Picture]

GAMMA = 2.2
IMAGES = Path(__file__).parents[1] / "images"


def to_bytes(values: NDArray[Any]) -> Picture:
    return np.rint(values).clip(0, 255).astype(np.uint8)


def gaussian(sigma: float) -> Damage:
    return lambda clean, rng: to_bytes(clean + rng.normal(0, sigma, clean.shape))


def poisson(peak: float) -> Damage:
    return lambda clean, rng: to_bytes(rng.poisson(clean / 255 * peak) * 255 / peak)


def impulses(fraction: float) -> Damage:
    def damage(clean: Picture, rng: np.random.Generator) -> Picture:
        hit = rng.random(clean.shape) < fraction
        return to_bytes(np.where(hit, 255 * rng.integers(0, 2, clean.shape), clean))

    return damage


def through_jpeg(picture: Picture, quality: int) -> Picture:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality)
    return np.asarray(Image.open(file))


def compressed(sigma: float, quality: int) -> Damage:
    return lambda clean, rng: through_jpeg(gaussian(sigma)(clean, rng), quality)


def develop(light: NDArray[Any], sharpening: float, zoom: float) -> Picture:
    """Sample through a Bayer filter, fill the gaps, apply a tone curve, sharpen and resize."""
    rows, columns = np.indices(light.shape[:2]) % 2
    site = rows + columns
    cross = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
    tent = np.outer([1, 2, 1], [1, 2, 1]) / 4
    green = convolve(light[..., 1] * (site == 1), cross, mode="mirror")
    red, blue = (
        green + convolve((light[..., k] - green) * (site == k), tent, mode="mirror") for k in (0, 2)
    )
    picture = 255 * np.dstack([red, green, blue]).clip(0, 1) ** (1 / GAMMA)
    picture += sharpening * (picture - gaussian_filter(picture, (1, 1, 0)))
    image = Image.fromarray(to_bytes(picture))
    return np.asarray(image.resize([int(zoom * n) for n in image.size], Image.Resampling.LANCZOS))


def psnr(clean: Picture, other: NDArray[Any]) -> float:
    return float(10 * np.log10(255**2 / np.mean((other.astype(float) - clean) ** 2)))


def denoise(image: Picture, lam: str = "auto", **options: Any) -> Picture:
    return tvtool.denoise(image, lam, channel_axis=-1 if image.ndim == 3 else None, **options)


def set12(data: Path) -> list[Picture]:
    return [np.asarray(Image.open(path)) for path in sorted(data.glob("set12/*.png"))]


def captured(folder: Path) -> list[tuple[Picture, Picture]]:
    """The clean and the noisy picture of each scene."""
    paths = sorted((folder / "noisy").iterdir())
    return [(iio.imread(folder / "clean" / path.name), iio.imread(path)) for path in paths]


def photographs(data: Path) -> dict[str, Picture]:
    bundled = ("astronaut", "chelsea", "coffee", "rocket")
    return {
        "kodim03": np.asarray(Image.open(data / "kodak/kodim03.png").convert("RGB")),
        **{name: getattr(skimage.data, name)() for name in bundled},
        "motorcycle": skimage.data.stereo_motorcycle()[0],
    }


def snapshots(data: Path) -> dict[str, Picture]:
    """Photographs that were stored as JPEG, which keeps little fine detail in colour."""
    names = ("flower.jpg", "flower2.jpg", "hopper.jpg", "sugarshack.mpo")
    paths = [*(data / "jpeg" / name for name in names), data / "exif-orientation/Landscape_1.jpg"]
    return {path.stem: np.asarray(Image.open(path).convert("RGB"))[:600, :900] for path in paths}


def against_best(name: str, pictures: list[Picture], damage: Damage, **options: Any) -> Row:
    pairs = ((x, damage(x, np.random.default_rng(seed))) for seed, x in enumerate(pictures))
    return scored(name, pairs, **options)


def scored(name: str, pairs: Iterable[tuple[Picture, Picture]], **options: Any) -> Row:
    scores = []
    for clean, noisy in pairs:
        results = (denoise(noisy, **options), denoise(noisy, "best", reference=clean, **options))
        scores.append([psnr(clean, image) for image in (noisy, *results)])
    before, auto, best = np.transpose(scores)
    loss = best - auto
    return [
        name,
        before.mean(),
        auto.mean(),
        best.mean(),
        loss.mean(),
        max(loss),
        min(auto - before),
    ]


AGAINST_BEST: Row = ["Noise", "Input", "`auto`", "`best`", "Mean loss", "Worst loss", "Least gain"]


def real(data: Path) -> Iterator[Row]:
    yield AGAINST_BEST
    sets = {
        "camera-raw-noise": "photographs developed from raw",
        "camera-jpeg-noise": "cameras' JPEGs",
        "confocal": "confocal pictures",
    }
    for folder, name in sets.items():
        pairs = captured(data / folder)
        yield scored(f"{len(pairs)} {name}", pairs)


def developed(data: Path) -> Iterator[Row]:
    yield AGAINST_BEST
    cameras = {
        "150 photons": (150, 0, 1, None),
        "300, sharpened, JPEG 90": (300, 0.7, 1, 90),
        "300, enlarged 1.5 times": (300, 0, 1.5, None),
        "600, sharpened, shrunk to 0.7, JPEG 85": (600, 0.5, 0.7, 85),
    }
    for name, (photons, sharpening, zoom, quality) in cameras.items():
        pairs = []
        for seed, picture in enumerate(photographs(data).values()):
            light, rng = (picture[:512, :512] / 255) ** GAMMA, np.random.default_rng(seed)
            counts = rng.poisson(light * photons) + rng.normal(0, 1, light.shape)
            clean, noisy = (develop(x, sharpening, zoom) for x in (light, counts / photons))
            pairs.append((clean, through_jpeg(noisy, quality) if quality else noisy))
        yield scored(name, pairs)


def grey(data: Path) -> Iterator[Row]:
    yield AGAINST_BEST
    for sigma in (10, 25, 50):
        yield against_best(f"Gaussian {sigma}", set12(data), gaussian(sigma))
    yield against_best("Poisson, peak 50", set12(data), poisson(50))


def jpeg(data: Path) -> Iterator[Row]:
    yield AGAINST_BEST
    for kind, pictures in (("Set12", set12(data)), ("Colour", list(photographs(data).values()))):
        for sigma, quality in ((10, 75), (25, 75), (25, 30)):
            name = f"{kind}: Gaussian {sigma}, then JPEG quality {quality}"
            yield against_best(name, pictures, compressed(sigma, quality))


def models(data: Path) -> Iterator[Row]:
    small = set12(data)[:7]
    yield AGAINST_BEST
    yield against_best("Gaussian 25", small, gaussian(25))
    yield against_best("Gaussian 25, `--tv isotropic`", small, gaussian(25), tv="isotropic")
    yield against_best("Gaussian 25, `-p 2`", small, gaussian(25), p=2)
    half = np.random.default_rng(99).random(small[0].shape) < 0.5
    yield against_best("Gaussian 25, half masked", small, gaussian(25), mask=half)
    for fraction in (0.02, 0.1, 0.4):
        name = f"Salt and pepper {fraction:.0%}, `--loss l1`"
        yield against_best(name, small, impulses(fraction), loss="l1")


def colour(data: Path) -> Iterator[Row]:
    yield ["Photographs", "tvtool", "`--color rgb`", "scikit-image", "Mean lead", "Least lead"]
    for name, pictures in (("Six references", photographs(data)), ("Five JPEGs", snapshots(data))):
        scores = []
        for seed, clean in enumerate(pictures.values()):
            noisy = gaussian(25)(clean, np.random.default_rng(seed))
            ours, peer = psnr(clean, denoise(noisy)), tuned_chambolle(clean, noisy)
            scores.append([ours, psnr(clean, denoise(noisy, color="rgb")), peer, ours - peer])
        yield [name, *np.mean(scores, axis=0), min(score[-1] for score in scores)]


def tuned_chambolle(clean: Picture, noisy: Picture) -> float:
    def loss(weight: float) -> float:
        scaled = noisy.astype(np.float32) / 255
        return -psnr(clean, to_bytes(255 * denoise_tv_chambolle(scaled, weight, channel_axis=-1)))

    return -minimize_scalar(loss, bounds=(0.03, 0.25), options={"xatol": 0.003}).fun


def clean(data: Path) -> Iterator[Row]:
    yield ["Clean pictures", "Mean change", "Largest change"]
    sets = {
        "Set12": set12(data),
        "Colour photographs": list(photographs(data).values()),
        "Grass, gravel and brick": [
            skimage.data.grass(),
            skimage.data.gravel(),
            skimage.data.brick(),
        ],
        "Drawings": [skimage.data.logo(), skimage.data.checkerboard()],
    }
    for name, pictures in sets.items():
        changes = [np.sqrt(np.mean((denoise(x).astype(float) - x) ** 2)) for x in pictures]
        yield [name, np.mean(changes), max(changes)]


def barcode(_: Path) -> Iterator[Row]:
    """Also draws docs/images/barcode.png."""
    rng = np.random.default_rng(0)
    code = np.kron(rng.integers(0, 2, (25, 25)), np.ones((7, 7)))
    speckled = code * (1 + rng.normal(0, np.sqrt(0.3), code.shape))
    noisy = speckled + rng.normal(0, np.sqrt(0.2), code.shape)
    medians = (median_filter(noisy, size) for size in (3, 5, 7, 9))
    results = {
        "Anisotropic TV": tvtool.denoise(noisy, "best", reference=code),
        "Isotropic TV": tvtool.denoise(noisy, "best", reference=code, tv="isotropic"),
        "Median filter": max(medians, key=lambda x: tvtool.isnr(code, noisy, x)),
    }
    panels = [np.pad(x, 3, constant_values=1) for x in (code, noisy, *results.values())]
    picture = Image.fromarray(to_bytes(255 * np.hstack(panels)))
    picture.save(IMAGES / "barcode.png", optimize=True)
    yield ["Method", "ISNR"]
    for name, result in results.items():
        yield [name, tvtool.isnr(code, noisy, result)]


def showcase(_: Path) -> Iterator[Row]:
    """Also draws docs/images/before-after.png."""
    clean = skimage.data.astronaut()[20:230, 110:350]
    noisy = gaussian(25)(clean, np.random.default_rng(0))
    result = denoise(noisy)
    gap = np.full((len(clean), 6, 3), 255, np.uint8)
    picture = Image.fromarray(np.hstack([noisy, gap, result]))
    picture.save(IMAGES / "before-after.png", optimize=True)
    yield ["Before", "After"]
    yield [psnr(clean, noisy), psnr(clean, result)]


def main() -> None:
    warnings.filterwarnings("ignore", "(little|no) noise was found")
    print_tables(__doc__, real, developed, grey, colour, jpeg, clean, models, barcode, showcase)


if __name__ == "__main__":
    main()
