"""Which ffmpeg is used, and whether it is new enough."""

import functools
import re
import subprocess

from tvtool._base.errors import FileError

Version = tuple[int, int]

OLDEST: Version = (7, 0)
# A build from git has no release number, so its libavfilter tells: the first of each release.
_RELEASES = (((10, 4), (7, 1)), ((10, 0), (7, 0)))


def executable(name: str) -> tuple[str, Version]:
    """The ffmpeg to run for the file `name`, and its release."""
    import imageio_ffmpeg

    try:
        path = imageio_ffmpeg.get_ffmpeg_exe()
        version, label = _version(path)
    except (OSError, RuntimeError, subprocess.SubprocessError) as error:
        raise cannot_start(name, error) from error
    if version < OLDEST:
        raise FileError(
            name,
            f"it needs ffmpeg {OLDEST[0]}.{OLDEST[1]} or newer, and {path} is {label}",
            "unset IMAGEIO_FFMPEG_EXE to use imageio-ffmpeg's own, or name a newer one",
        )
    return path, version


def cannot_start(name: str, error: Exception) -> FileError:
    remedy = "reinstall imageio-ffmpeg, or set IMAGEIO_FFMPEG_EXE to an ffmpeg"
    return FileError(name, f"ffmpeg cannot be started ({error})", remedy)


@functools.cache
def _version(path: str) -> tuple[Version, str]:
    done = subprocess.run([path, "-version"], input=b"", capture_output=True, timeout=60)
    text = done.stdout.decode(errors="replace")
    if release := re.match(r"ffmpeg version n?((\d\d?)\.(\d+)[\d.]*)", text):
        return (int(release[2]), int(release[3])), f"version {release[1]}"
    if library := re.search(r"libavfilter +(\d+)\. *(\d+)", text):
        found = int(library[1]), int(library[2])
        return next((release for first, release in _RELEASES if found >= first), (0, 0)), "older"
    return (0, 0), "not an ffmpeg"
