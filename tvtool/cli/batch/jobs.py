"""What is done for one input, and the names of the files that go with it."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from tvtool._base.errors import FileError
from tvtool.cli.options.params import STREAM

_DOUBLE_SUFFIX = re.compile(
    r"(?<=.)(\.[a-z]{3}\w?\.[gf]z|\.ome\.(tiff?|btf|zarr))\Z", re.IGNORECASE
)


@dataclass(frozen=True, slots=True)
class Job:
    """`input` and `output` are names as typed. `reads` and `writes` hold the side files that were
    asked for, by option: ``job.writes.get("--plot")``."""

    input: str
    output: str
    reads: Mapping[str, Path] = field(default_factory=dict)
    writes: Mapping[str, Path] = field(default_factory=dict)
    skipped: bool = False
    problem: FileError | None = None

    @property
    def source(self) -> Path | None:
        """The input, or None for standard input."""
        return None if self.input == STREAM else Path(self.input)

    @property
    def target(self) -> Path | None:
        """The output, or None for standard output."""
        return None if self.output == STREAM else Path(self.output)

    @property
    def name(self) -> str:
        """What messages call the input."""
        return "standard input" if self.input == STREAM else self.input

    @property
    def output_name(self) -> str:
        return "standard output" if self.output == STREAM else self.output

    def check(self) -> None:
        """Fail before the work, not after it, if the outputs have nowhere to go."""
        if self.problem:
            raise self.problem
        if self.source and not self.source.parent.is_dir():
            raise FileError(self.input, "no such file", "check the name")
        for path in filter(None, (self.target, *self.writes.values())):
            if path.exists() and not path.is_file():
                continue
            folder = Path(os.path.realpath(path)).parent
            if not folder.is_dir():
                raise FileError(path, "its folder does not exist", "create the folder first")
            if not os.access(folder, os.W_OK | os.X_OK):
                raise FileError(
                    path, "its folder cannot be written to", "change its permissions, or use -o"
                )


def split_name(path: str) -> tuple[str, str]:
    """The stem and suffix of the last part of `path`, where .csv.gz is one suffix."""
    name = Path(path).name
    double = _DOUBLE_SUFFIX.search(name)
    cut = len(name) - len(double[0] if double else Path(name).suffix)
    return name[:cut], name[cut:]
