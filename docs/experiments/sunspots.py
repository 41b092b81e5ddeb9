"""Print the table of docs/l1-path.md, and draw its figure.

    python docs/experiments/sunspots.py DATA [--figure docs/images/sunspot-signature.png]

DATA holds sunspots/SN_d_tot_V2.0.csv, SILSO's daily sunspot numbers.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import tvtool

PAPER_SCALES = (13, 1_200, 11_000)
PERIODS = ((1818, 2020), (1849, 2000))
# The first two falls are looked for on either side of the plateau between them.
BANDS = ((2, 150), (150, 2_500))


def steepest_fall(scale: np.ndarray, variation: np.ndarray, low: int, high: int) -> int:
    """The middle of the octave over which the variation falls by the largest factor."""
    middles = np.arange(low, high)
    before, after = (
        np.interp(middles * factor, scale, np.log(variation)) for factor in (2**-0.5, 2**0.5)
    )
    return int(middles[np.argmax(before - after)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    table = arguments.data / "sunspots" / "SN_d_tot_V2.0.csv"
    year, count = np.loadtxt(table, delimiter=";", usecols=(0, 4), unpack=True)
    count[count < 0] = np.nan

    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    print("| Years | Ends | First fall | Second fall | Last change |\n|---|---|--:|--:|--:|")
    for first, last in PERIODS:
        for boundary in ("free", "fixed"):
            y = count[(first <= year) & (year <= last)]
            _, scale, variation, _ = tvtool.l1tv_path(y, boundary=boundary).signature()
            shown = (scale > 0) & (variation > 0)
            curve = scale[shown], variation[shown]
            scales = [*(steepest_fall(*curve, *band) for band in BANDS), scale[-1]]
            cells = " | ".join(f"{value:,.0f}" for value in scales)
            print(f"| {first} to {last} | {boundary} | {cells} |")
            if boundary == "free":
                axes.step(*curve, where="post", label=f"{first} to {last}")
    axes.vlines(PAPER_SCALES, 1, 1e6, colors="grey", linestyles=":", label="The paper's scales")
    axes.set(xscale="log", yscale="log", xlabel="Scale (days)", ylabel="Variation")
    axes.legend(loc="lower left")
    if arguments.figure:
        figure.savefig(arguments.figure, dpi=100)


if __name__ == "__main__":
    main()
