"""Targets for whole commands, with no flags and every CPU, from start to exit."""

from collections.abc import Iterator

from tvtool._bench import data, filters
from tvtool._bench.context import Bench, Command, Usage
from tvtool._bench.results import Check, Column, Row, Table, bars
from tvtool._models.video.frame import Planes

_COLUMNS = [
    Column("case", "command"),
    Column("seconds", "time", "seconds"),
    Column("bytes", "peak memory", "bytes"),
]
_RUNS, _LONG_SECONDS = 3, 20
_NOTE = f"The best of {_RUNS} runs, or of as many as start within {_LONG_SECONDS} s."
_FILTERED_FRAMES = 8


def photograph(bench: Bench) -> Table:
    clean = data.fitted(data.shipped("astronaut"), bench.shape(3000, 4000))
    with bench.host.photograph_commands(data.eight_bit(data.noisy(clean, 0.05))) as commands:
        ours, theirs = (_best(bench, command) for command in commands)
    rows = [_row("tvtool denoise", ours), _row("imageio and denoise_tv_chambolle", theirs)]
    checks = [
        Check("12-megapixel PNG: ratio", theirs.seconds / ours.seconds, 10),
        Check("12-megapixel PNG: peak GB", ours.peak_bytes / 1e9, 1.5, "at most"),
    ]
    title = f"A colour PNG of {data.size_text(clean.shape[:2])}, noise 0.05"
    return Table(title, _COLUMNS, rows, [_NOTE], [bars(rows, "case", "seconds", "seconds")], checks)


def video(bench: Bench) -> Table:
    present = bench.host.ffmpeg_version() is not None
    graph = filters.tuned(bench, "nlmeans", patches=(7,)).graph if present else ""
    rows, ratio = [], None
    count = max(round(96 * min(bench.scale, 1)), _FILTERED_FRAMES)
    for name, sides in (("720p", (720, 1280)), ("1080p", (1080, 1920))):
        height, width = (side + side % 2 for side in bench.shape(*sides))
        frames = _frames((count, height, width))
        with bench.host.video_commands(frames, graph, _FILTERED_FRAMES) as (ours, theirs):
            rows.append(_row(f"tvtool video, {width}x{height}", _best(bench, ours), count))
            if present and name == "720p":
                rows.append(_row(f"ffmpeg {graph}", _best(bench, theirs), _FILTERED_FRAMES))
                ratio = rows[0]["rate"] / rows[1]["rate"]
    columns = [*_COLUMNS, Column("frames", "frames", "count"), Column("rate", "a second", "number")]
    about = "nlmeans takes each frame alone, so a few show its rate. Its strength is tuned."
    checks = [
        Check("720p video over nlmeans: frame rate", ratio, 12),
        Check("1080p video: peak GB", rows[-1]["bytes"] / 1e9, 2, "at most"),
    ]
    notes = [_NOTE, about if present else filters.ABSENT]
    chart = bars(rows, "case", "rate", "frames a second")
    return Table("Y4M to Y4M, 4:2:0, noise of 20 levels", columns, rows, notes, [chart], checks)


def _frames(shape: tuple[int, int, int]) -> Iterator[Planes]:
    picture = data.shipped("astronaut")
    luma = data.grey(picture)
    planes = (luma, 0.5 + 0.564 * (picture[..., 2] - luma), 0.5 + 0.713 * (picture[..., 0] - luma))
    for t, (y, u, v) in enumerate(zip(*(data.frames(p, shape) for p in planes), strict=True)):
        yield tuple(
            data.eight_bit(data.noisy(plane, filters.SIGMA, 3 * t + index))
            for index, plane in enumerate((y, u[::2, ::2], v[::2, ::2]))
        )


def _best(bench: Bench, command: Command) -> Usage:
    runs = [command()]
    while len(runs) < _RUNS and sum(run.seconds for run in runs) < bench.patience(_LONG_SECONDS):
        runs.append(command())
    return Usage(min(run.seconds for run in runs), max(run.peak_bytes for run in runs))


def _row(case: str, usage: Usage, frames: int | None = None) -> Row:
    rate = {"frames": frames, "rate": frames / usage.seconds} if frames else {}
    return {"case": case, "seconds": usage.seconds, "bytes": usage.peak_bytes, **rate}
