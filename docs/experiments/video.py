"""The quality figures of docs/video.md.

    python docs/experiments/video.py DATA [CLIP...]

DATA holds video/realshort.mp4 and video/cockatoo.mp4, from imageio-binaries. Each clip is cut to
its first 48 frames as 4:2:0, and given Gaussian noise. PSNR is over all samples
of all planes. nlmeans gets the whole-number strength at which it scores best.
"""

import functools
import subprocess
import sys
import tempfile
from pathlib import Path

import imageio_ffmpeg
import numpy as np

CLIPS = {"realshort.mp4": 1, "cockatoo.mp4": 16}  # nlmeans is scored on every nth frame
FRAMES, NOISE, FIRST_STRENGTH = 48, 20 / 255, 14
CODINGS = (8, 20), (8, 28), (16, 28)  # noise in grey levels, and then H.264's CRF


def ffmpeg(path: Path, *options: object) -> bytes:
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-i", path, *options]
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, check=True).stdout


def tvtool(*arguments: object) -> None:
    command = [sys.executable, "-m", "tvtool", "video", "-q", *arguments]
    subprocess.run(list(map(str, command)), check=True)


def samples(path: Path, step: int, effect: str = "null") -> np.ndarray:
    chain = f"select='not(mod(n,{step}))',{effect}"
    raw = ffmpeg(path, "-vf", chain, "-fps_mode", "passthrough", "-f", "rawvideo", "-")
    return np.frombuffer(raw, np.uint8).astype(np.float32)


def score(found: np.ndarray, truth: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.square(found - truth).mean(dtype=np.float64)))


def compare(source: Path, step: int, folder: Path) -> str:
    clean, noisy, joint, single = (folder / f"{name}.y4m" for name in "abcd")
    ffmpeg(source, "-frames:v", FRAMES, "-pix_fmt", "yuv420p", clean)
    tvtool(clean, "--noise", f"gaussian:{NOISE}", "--save-degraded", noisy, "-o", joint)
    tvtool(noisy, "--lambda-time", 0, "-o", single)
    truth = samples(clean, step)

    @functools.cache
    def psnr(path: Path, effect: str = "null") -> float:
        return score(samples(path, step, effect), truth)

    def nlmeans(strength: int) -> float:
        return psnr(noisy, f"nlmeans=s={strength}")

    strength = FIRST_STRENGTH
    for move in (1, -1):
        while 1 <= strength + move <= 30 and nlmeans(strength + move) > nlmeans(strength):
            strength += move
    scores = (psnr(noisy), nlmeans(strength), psnr(single), psnr(joint))
    cells = [f"{score:.2f}" for score in scores]
    cells[1] += f" (s={strength})"
    return f"| {source.name} | {' | '.join(cells)} | {scores[3] - scores[1]:+.2f} |"


def compressed(source: Path, _: int, folder: Path) -> str:
    clean, noisy, auto, best = (folder / f"{name}.y4m" for name in "abcd")
    ffmpeg(source, "-frames:v", FRAMES, "-pix_fmt", "yuv420p", clean)
    truth, rows = samples(clean, 1), []
    for sigma, crf in CODINGS:
        tvtool(clean, "--noise", f"gaussian:{sigma / 255}", "--save-degraded", noisy, "-o", auto)
        ffmpeg(noisy, "-y", "-crf", crf, "-threads", 1, coded := folder / "coded.mp4")
        tvtool(coded, "-o", auto)
        tvtool(coded, "-o", best, "-l", "best", "--reference", clean)
        scores = (f"{score(samples(path, 1), truth):.2f}" for path in (coded, auto, best))
        rows.append(f"| {source.name} | {sigma} | {crf} | {' | '.join(scores)} |")
    return "\n".join(rows)


def main(data: str, *names: str) -> None:
    tables = {
        compressed: "| Clip | Noise | CRF | Input | `auto` | `best` |",
        compare: "| Clip | Noisy | nlmeans | tvtool, frame by frame | tvtool | Lead |",
    }
    for rows, head in tables.items():
        print(f"\n{head}\n{'|---' * 6}|")
        for name in names or CLIPS:
            with tempfile.TemporaryDirectory() as folder:
                print(rows(Path(data, "video", name), CLIPS[name], Path(folder)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
