"""The tables of docs/volumes.md.

python docs/experiments/volumes.py accuracy DATA    # DATA holds the folder volumes/
python docs/experiments/volumes.py memory [--megabytes 170] [--format zarr]
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import tifffile
import zarr

# A child's peak starts from its parent's size, so a small process stands between.
MEASURED = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def denoise(*arguments):
    """The command's report, and its peak resident size in bytes."""
    command = [sys.executable, "-m", "tvtool", "denoise", *map(str, arguments), "--json", "-q"]
    done = subprocess.run(
        [sys.executable, "-c", MEASURED, *command], stdout=subprocess.PIPE, check=True
    )
    report, peak = done.stdout.splitlines()
    return json.loads(report), int(peak) * (1 if sys.platform == "darwin" else 1024)


def cases(data):
    generator = np.random.default_rng(0)
    with np.load(data / "volumes/stent.npz") as archive:
        stent = archive[archive.files[0]][48:208, 24:104, 24:104]
    noisy = 30 + 200 / stent.max() * stent + generator.normal(0, 15, stent.shape)
    noisy = noisy.clip(0, 255).round().astype(np.uint8)
    bright = generator.normal(30, 5, (150, 64, 64)).round().astype(np.uint8)
    bright[45] = 250
    yield "CT of a stent, noise of 15 levels", noisy, "auto"
    yield "The same", noisy, 0.15
    yield "Calcium imaging", tifffile.imread(data / "volumes/calcium_imaging.tif"), "auto"
    yield "One bright slice", bright, 0.05
    yield "The same, as float32", bright.astype(np.float32) / 255, 0.05


def accuracy(data, folder):
    print("| Data | Shape | Lambda | Blocks | Overlap | `seam_rms` | Worst slice | Warned |")
    print("|---|---|---|---|---|---|---|---|")
    source, whole, pieced = (folder / name for name in ("in.npy", "whole.npy", "blocks.npy"))
    for name, volume, lam in cases(data):
        np.save(source, volume)
        denoise(source, "-l", lam, "-o", whole)
        report, _ = denoise(source, "-l", lam, "-o", pieced, "--max-memory", 25 * volume.size)
        level = 1 if volume.itemsize == 1 else max(float(np.ptp(volume)) / 255, 1)
        squares = np.square((np.load(whole).astype(float) - np.load(pieced)) / level)
        worst = max(squares.mean(axis=axes).max() for axes in ((0, 1), (0, 2), (1, 2))) ** 0.5
        warned = any("whole solve" in warning for warning in report["warnings"])
        cells = (name, " x ".join(map(str, volume.shape)), lam, report["pieces"], report["overlap"])
        figures = (f"{report['seam_rms']:.2f}", f"{worst:.2f}", "yes" if warned else "no")
        print("|", " | ".join(map(str, (*cells, *figures))), "|", flush=True)


def memory(limit, suffix, folder):
    """Denoise a volume of floats, four times the limit: a lattice of cubes, with noise."""
    side, generator = 448, np.random.default_rng(0)
    itemsize = 4 if suffix == "mrc" else 8  # MRC has no float64.
    shape = (-(-4 * limit // (itemsize * side**2)), side, side)
    source = folder / f"in.{suffix}"
    if suffix == "zarr":
        volume = zarr.create_array(source, shape=shape, dtype="f8", chunks=(32, 32, 32))
    elif suffix == "npy":
        volume = np.lib.format.open_memmap(source, "w+", "f8", shape)
    elif suffix == "h5":
        volume = (file := h5py.File(source, "w")).create_dataset(
            "v", shape, "f8", chunks=(32, 32, 32)
        )
    elif suffix == "mrc":
        volume = (file := mrcfile.new_mmap(source, shape, mrc_mode=2)).data
    else:
        volume = tifffile.memmap(source, shape=shape, dtype="f8")
    for start in range(0, shape[0], 32):
        z, y, x = np.ogrid[start : min(start + 32, shape[0]), :side, :side]
        cubes = 0.3 + 0.4 * ((z // 20 + y // 20 + x // 20) % 2)
        volume[start : start + 32] = cubes + 0.05 * generator.standard_normal(cubes.shape)
    if suffix in ("h5", "mrc"):
        file.close()
    del volume
    report, peak = denoise(source, "-l", 0.01, "--max-memory", limit)
    print("| Format | Volume | `--max-memory` | Blocks | Worst gap | Peak resident size |")
    print("|---|---|---|---|---|---|")
    sizes = f"{itemsize * np.prod(shape) / 1e6:.0f} MB | {limit / 1e6:.0f} MB"
    print(
        f"| {suffix} | {sizes} | {report['pieces']} | {report['gap']:.1e} | {peak / 1e6:.0f} MB |"
    )
    if peak > limit:
        sys.exit("the peak is over the limit")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["accuracy", "memory"])
    parser.add_argument("data", type=Path, nargs="?", default=Path("../shared/data"))
    parser.add_argument("--megabytes", type=int, default=170)
    parser.add_argument("--format", choices=["zarr", "npy", "tif", "mrc", "h5"], default="zarr")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if options.table == "accuracy":
            accuracy(options.data, Path(name))
        else:
            memory(options.megabytes * 10**6, options.format, Path(name))
