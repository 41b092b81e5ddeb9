"""Refuses a plan in which one file would be written twice, or written and read."""

import os
import stat
import sys
from collections.abc import Hashable, Iterator, Sequence

import click

from tvtool.cli.batch.jobs import Job
from tvtool.cli.options.params import STREAM


def identity(name: str | os.PathLike[str]) -> Hashable:
    """Equal for two names of one file, through symbolic and hard links, existing or not."""
    try:
        status = os.stat(name)  # noqa: PTH116
    except OSError:
        path = os.path.realpath(name)
        return path.casefold() if sys.platform == "darwin" else path
    return status.st_dev, status.st_ino


def _stream_identity(descriptor: int) -> Hashable:
    """The file that the shell has redirected a stream to, if it has."""
    try:
        status = os.fstat(descriptor)
    except OSError:
        return descriptor
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else descriptor


def _source(job: Job) -> Hashable:
    return _stream_identity(0) if job.input == STREAM else identity(job.input)


def _written(job: Job) -> Iterator[tuple[Hashable, str, str]]:
    """The identity, name and option of each file that `job` writes."""
    key = _stream_identity(1) if job.output == STREAM else identity(job.output)
    yield key, job.output_name, "-o"
    for option, path in job.writes.items():
        yield identity(path), str(path), option


def refuse_collisions(jobs: Sequence[Job], *, in_place: bool) -> None:
    readers: dict[Hashable, list[tuple[Job, str]]] = {}
    for job in jobs:
        readers.setdefault(_source(job), []).append((job, ""))
        for option, path in job.reads.items():
            readers.setdefault(identity(path), []).append((job, option))
    writers: dict[Hashable, tuple[Job, str]] = {}
    for job in jobs:
        for key, name, option in _written(job):
            if name == os.devnull:
                continue
            if key in writers:
                raise click.UsageError(_shared(name, *writers[key], job, option))
            writers[key] = job, option
            for reader, role in readers.get(key, ()):
                own = reader is job and not role and option == "-o" and job.output != STREAM
                if not (own and in_place):
                    raise click.UsageError(_replaced(name, option, reader, role, own))


def _shared(name: str, first: Job, first_option: str, second: Job, option: str) -> str:
    if first_option != option:
        return f"{first_option} and {option} would both write {name}; give them different names"
    return (
        f"{first.name} and {second.name} would both be written to {name}; "
        f"give {option} a folder, and run inputs of the same name separately"
    )


def _replaced(name: str, option: str, reader: Job, role: str, own: bool) -> str:
    victim = f"the {role} file {reader.reads[role]}" if role else f"the input {reader.name}"
    remedy = f"choose another name with {option}"
    if own:
        remedy += ", or allow it with --in-place"
    elif not role and option == "-o":
        remedy += ", or leave that input out"
    return f"writing {name} would replace {victim}; {remedy}"
