"""Print the table of docs/mri.md. Its pictures come with scikit-image.

python docs/experiments/mri.py
"""

from skimage import data

import tvtool
from tvtool._models.mri.sampling import simulate, variable_density
from tvtool._models.mri.scan import Scan

FRACTIONS = (0.1, 0.25)
NOISES = (0, 0.01)


def main() -> None:
    pictures = {"Shepp-Logan": data.shepp_logan_phantom(), "camera": data.camera()[::2, ::2] / 255}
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


if __name__ == "__main__":
    main()
