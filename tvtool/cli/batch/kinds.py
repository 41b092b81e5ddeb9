"""Which command is for which kind of file."""

import os

from tvtool._base.errors import FileError
from tvtool.cli.batch.jobs import split_name

CLIPS = (".avi", ".m4v", ".mkv", ".mov", ".mp4", ".webm", ".y4m")
_TEXT = (".csv", ".tsv", ".txt", ".dat")
TABLES = (*_TEXT, *(suffix + ".gz" for suffix in _TEXT), ".xlsx", ".xlsm")
AUDIO = (".wav", ".flac", ".aif", ".aiff", ".aifc", ".ogg", ".oga", ".opus")
_PICTURES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".bmp")

# The first of the commands is the one to suggest.
_KINDS = (
    ("a clip", CLIPS, ("video",)),
    ("a table", TABLES, ("signal", "fit")),
    ("audio", AUDIO, ("signal",)),
    ("k-space", (".cfl",), ("mri",)),
    ("a picture", _PICTURES, ("denoise", "deblur", "mri")),
)


def with_better_command(error: FileError, source: str, command: str | None) -> FileError:
    """`error`, naming the right command first if `source` is a file for another one."""
    suffix = split_name(source)[1].lower()
    for kind, suffixes, commands in _KINDS:
        misplaced = suffix in suffixes and command not in commands
        if misplaced and error.path.lower().endswith(suffix) and os.path.isfile(source):  # noqa: PTH113
            remedy = f"for {kind} use tvtool {commands[0]}, or else {error.remedy}"
            return FileError(error.path, error.cause, remedy)
    return error
