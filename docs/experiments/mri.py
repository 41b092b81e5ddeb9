"""Print the tables of docs/mri.md, and draw its picture.

python docs/experiments/mri.py [DATA]

DATA holds k-space/brain-8-coils.npy. The other pictures come with scikit-image.
"""

import sys
from pathlib import Path

import numpy as np
from skimage import data

import tvtool
from tvtool._models.mri.sampling import simulate, variable_density
from tvtool._models.mri.scan import Scan
from tvtool.io.arrays import image_from_array
from tvtool.io.compare import write_comparison

FRACTIONS = (0.1, 0.25)
NOISES = (0, 0.01)
PICTURE = Path(__file__).parents[1] / "images" / "mri-coils.png"
SETTINGS = {
    "No flags": {"lam": "auto"},
    "`--tv isotropic`": {"lam": "auto", "tv": "isotropic"},
    "`--wavelet 0.001`": {"lam": "auto", "wavelet": 0.001},
}


def real_scan(kspace: np.ndarray) -> None:
    """A tenth of the samples outside the centre are withheld, from the search for lambda too."""
    held = (kspace != 0).any(axis=0) & (np.random.default_rng(1).random(kspace.shape[1:]) < 0.1)
    held[tuple(slice(n // 2 - 16, n // 2 + 17) for n in held.shape)] = False
    seen = kspace * ~held
    fields = Scan.of(seen, None, axes="CYX").slices[0].sensitivities()
    print("| Setting | Lambda | Gain on withheld samples |\n|---|---|---|")
    for name, keywords in SETTINGS.items():
        image, report = tvtool.reconstruct_mri(
            seen, None, axes="CYX", image="complex", full_output=True, **keywords
        )
        miss = simulate(fields * image, held, axes=(1, 2)) - kspace * held
        gain = 20 * np.log10(np.linalg.norm(kspace * held) / np.linalg.norm(miss))
        print(f"| {name} | {report['lambda']:.2g} | {gain:.1f} |")


def simulated_scans(pictures: dict[str, np.ndarray]) -> None:
    print("| Picture | Noise | " + " | ".join(f"{share:.0%} sampled" for share in FRACTIONS) + " |")
    print("|---" * (2 + len(FRACTIONS)) + "|")
    for name, clean in pictures.items():
        for noise in NOISES:
            gains = []
            for fraction in FRACTIONS:
                mask = variable_density(clean.shape, fraction)
                kspace = simulate(clean, mask, noise)
                image = tvtool.reconstruct_mri(kspace, mask, "auto")
                gains.append(tvtool.isnr(clean, Scan.of(kspace, mask).zero_filled(), image))
            print(f"| {name} | {noise} | " + " | ".join(f"{gain:.1f}" for gain in gains) + " |")


def draw(clean: np.ndarray) -> None:
    """Eight wires in a ring measure every fourth line, and the middle 17."""
    rows, columns = np.ix_(*(np.linspace(-1, 1, length) for length in clean.shape))
    wires = 1.6 * np.exp(2j * np.pi * np.arange(8) / 8)
    fields = 1 / (columns + 1j * rows - wires[:, None, None])
    line = np.arange(clean.shape[1]) - clean.shape[1] // 2
    mask = (line % 4 == 0) | (abs(line) <= 8)
    kspace = simulate(clean * fields / np.linalg.norm(fields, axis=0), mask, 0.005, axes=(1, 2))
    images = {
        "zero filling": Scan.of(kspace, mask, axes="CYX").zero_filled(),
        "tvtool mri": tvtool.reconstruct_mri(kspace, mask, "auto", axes="CYX"),
    }
    levels = {name: (510 * image).clip(0, 255).astype(np.uint8) for name, image in images.items()}
    write_comparison(PICTURE, [(name, image_from_array(x)) for name, x in levels.items()])


def main() -> None:
    if sys.argv[1:]:
        real_scan(np.load(Path(sys.argv[1], "k-space", "brain-8-coils.npy")))
    phantom = data.shepp_logan_phantom()
    simulated_scans({"Shepp-Logan": phantom, "camera": data.camera()[::2, ::2] / 255})
    draw(phantom[::2, ::2])


if __name__ == "__main__":
    main()
