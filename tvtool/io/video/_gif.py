"""GIF output, with a palette for each frame so that nothing has to be held back."""

from dataclasses import replace

import numpy as np

from tvtool._errors import FileError
from tvtool._video.frame import Frame
from tvtool.io.video._clip import Clip, Encoding, refuse_codec_options
from tvtool.io.video._pixels import Layout


def layout(output: str, clip: Clip, asked: Encoding) -> Layout:
    refuse_codec_options(output, asked)
    if asked.lossless and (clip.layout.color == "yuv" or clip.layout.depth > 8):
        cause = f"GIF cannot hold {clip.layout.name} losslessly"
        raise FileError(output, cause, "write .mkv, or leave out --lossless")
    return replace(clip.layout, color="rgb", depth=8, subsampling="444")


def options(clip: Clip) -> list[str]:
    loop = clip.container.loop if clip.container else 0
    return ["-c:v:0", "gif", "-loop", str(loop)]


def palette_filters(clip: Clip) -> str:
    make = f"palettegen=stats_mode=single:reserve_transparent={int(clip.layout.alpha)}"
    return f",format=bgra,split[a][b];[a]{make}[p];[b][p]paletteuse=new=1:dither=none"


def check_exact(output: str, frame: Frame) -> None:
    """Refuse a frame that no palette holds."""
    colors = sum(plane.astype(np.uint32) << 8 * i for i, plane in enumerate(frame.planes[:3]))
    alpha = frame.planes[3] if len(frame.planes) > 3 else None
    used = np.unique(colors if alpha is None else np.asarray(colors)[alpha > 0]).size
    if used > 256 - (alpha is not None) or (alpha is not None and (alpha % 255).any()):
        cause = f"a GIF palette cannot hold the frame at {float(frame.time):.2f} s losslessly"
        raise FileError(output, cause, "write .mkv, or leave out --lossless")
