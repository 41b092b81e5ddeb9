"""--max-memory and --scheduler."""

import re
from dataclasses import dataclass

import click

from tvtool.cli import options
from tvtool.cli.options import Decorator, Files
from tvtool.cli.options.params import STREAM, Parsed

_SIZE = re.compile(r"(\d{1,18}\.?\d*|\.\d+)\s*(?:([KMGT])(I?))?B?", re.ASCII)
_LEAST_SIZE = 2**16
_PROTOCOLS = ("tcp", "tls", "ucx", "ws", "wss")


def parse_size(text: str) -> int:
    """Bytes. As in Dask, 1G and 1GB are 10^9, and 1GiB is 2^30."""
    if not (match := _SIZE.fullmatch(text.strip().upper())):
        raise ValueError(f"{text!r} is not a size; give one such as 500M, 4G or 4GiB")
    power = "KMGT".index(match[2]) + 1 if match[2] else 0
    size = int(float(match[1]) * (1024 if match[3] else 1000) ** power)
    if size < _LEAST_SIZE:
        raise ValueError(f"{text!r} is only {size:,} bytes; give a size such as 500M or 4G")
    return size


def _parse_address(text: str) -> str:
    protocol, _, place = text.rpartition("://")
    if protocol not in ("", *_PROTOCOLS) or not re.fullmatch(r"\S+:\d{1,5}", place):
        raise ValueError(f"{text!r} is not a scheduler's address; give one such as tcp://HOST:8786")
    return text


@dataclass(frozen=True)
class Resources:
    max_memory: int | None = None
    scheduler: str | None = None

    def check(self, files: Files) -> None:
        if self.scheduler and STREAM in (*files.inputs, files.output):
            raise click.UsageError("workers cannot use - with --scheduler; name shared files")
        if self.scheduler and files.in_place:
            raise click.UsageError(
                "a cluster may run a file again, so --in-place could restore it twice; use -o"
            )


def resource_options() -> Decorator:
    return options.family(
        "resources",
        Resources,
        (),
        max_memory=click.option(
            "--max-memory",
            type=Parsed(parse_size),
            metavar="SIZE",
            help="Solve in overlapping blocks what would take more than this, such as 4G. "
            "By default, most of what is free.",
        ),
        scheduler=click.option(
            "--scheduler",
            type=Parsed(_parse_address),
            metavar="ADDRESS",
            help="Run the files or blocks on this dask.distributed cluster, which shares storage.",
        ),
    )
