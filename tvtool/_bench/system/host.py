"""This machine, as the `Host` of the benchmarks."""

import json
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tvtool._base.errors import FileError
from tvtool._bench.context import Command
from tvtool._bench.system.processes import PYTHON, run
from tvtool._models.video.frame import Planes
from tvtool.io.arrays import image_from_array, write_image
from tvtool.io.atomic import writing
from tvtool.io.video import _process as ffmpeg

_SCRIPT = """
import sys
import imageio.v3 as iio
from skimage import img_as_ubyte
from skimage.restoration import denoise_tv_chambolle
restored = denoise_tv_chambolle(iio.imread(sys.argv[1]), channel_axis=-1)
iio.imwrite(sys.argv[2], img_as_ubyte(restored.clip(0, 1)))
"""


class LocalHost:
    def isolated(self, task: str, arguments: Sequence[Any], limit: float | None = None) -> Any:
        command = [*PYTHON, "-m", "tvtool._bench.system.worker", task, json.dumps(arguments)]
        try:
            output, _ = run(f"the {task} benchmark", command, limit)
        except TimeoutError:
            return None
        return json.loads(output.rpartition("result ")[2])

    def ffmpeg_version(self) -> str | None:
        try:
            output, _, cause = ffmpeg.run(["-version"], "ffmpeg")
        except FileError:
            return None
        words = output.decode(errors="replace").split()
        return words[2] if len(words) > 2 and not cause else None

    def filtered(self, clip: np.ndarray, graph: str) -> np.ndarray:
        raw = ["-f", "rawvideo", "-pix_fmt", "gray" if clip.ndim == 3 else "rgb24"]
        with _folder() as folder:
            source = folder / "clip.raw"
            source.write_bytes(clip.tobytes())
            reading = [*raw, "-s", f"{clip.shape[2]}x{clip.shape[1]}", "-i", ffmpeg.url(source)]
            arguments = ["-filter_threads", "1", *reading, "-vf", graph, *raw, "pipe:1"]
            output, _, cause = ffmpeg.run(arguments, graph)
        if cause:
            raise FileError(graph, cause, "unset IMAGEIO_FFMPEG_EXE, or reinstall imageio-ffmpeg")
        return np.frombuffer(output, np.uint8).reshape(clip.shape)

    @contextmanager
    def photograph_commands(self, picture: np.ndarray) -> Iterator[tuple[Command, Command]]:
        with _folder() as folder:
            source = folder / "big.png"
            write_image(image_from_array(picture), source)
            script = [*PYTHON, "-c", _SCRIPT, str(source), str(folder / "peer.png")]
            yield _tvtool("denoise", source), lambda: run("the scikit-image script", script)[1]

    @contextmanager
    def video_commands(
        self, frames: Iterable[Planes], graph: str, filtered_frames: int
    ) -> Iterator[tuple[Command, Command]]:
        import imageio_ffmpeg

        with _folder() as folder:
            source = folder / "clip.y4m"
            _write_y4m(frames, source)
            arguments = ["-nostdin", "-y", "-i", ffmpeg.url(source), "-vf"]
            arguments += [f"trim=end_frame={filtered_frames},{graph}", ffmpeg.url(folder / "p.y4m")]
            yield (
                _tvtool("video", source),
                lambda: run("ffmpeg", [imageio_ffmpeg.get_ffmpeg_exe(), *arguments])[1],
            )


@contextmanager
def _folder() -> Iterator[Path]:
    with (
        writing(tempfile.gettempdir()),
        tempfile.TemporaryDirectory(prefix="tvtool-bench-") as name,
    ):
        yield Path(name)


def _tvtool(command: str, source: Path) -> Command:
    return lambda: run(f"tvtool {command}", [*PYTHON, "-m", "tvtool", command, str(source)])[1]


def _write_y4m(frames: Iterable[Planes], path: Path) -> None:
    with path.open("wb") as stream:
        for planes in frames:
            if not stream.tell():
                height, width = planes[0].shape
                stream.write(f"YUV4MPEG2 W{width} H{height} F30:1 Ip A1:1 C420jpeg\n".encode())
            stream.write(b"".join([b"FRAME\n", *(plane.tobytes() for plane in planes)]))
