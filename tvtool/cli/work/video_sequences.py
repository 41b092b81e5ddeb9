"""What a plan cannot see: that a pattern such as %04d.png stands for many files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import click

from tvtool._base.errors import FileError
from tvtool.cli.batch.collisions import identity
from tvtool.cli.batch.jobs import Job
from tvtool.cli.options import Files
from tvtool.io.video import sequence_files


def with_sequences(jobs: Sequence[Job], files: Files) -> list[Job]:
    """Refuse to replace the frames of an input, and skip the sequences that exist."""
    read = {
        identity(path): job
        for job in jobs
        for name in (job.input, *job.reads.values())
        for path in _files(name)
    }
    for job in jobs:
        for name in (job.output, *job.writes.values()):
            for path in _files(name):
                reader = read.get(identity(path))
                if reader and not (files.in_place and reader is job and name == job.output):
                    raise click.UsageError(
                        f"writing {name} would replace the input frame {path}; "
                        "choose another name, or allow it with --in-place"
                    )
    return [
        replace(job, skipped=True) if files.skip_existing and _done(job) else job for job in jobs
    ]


def _done(job: Job) -> bool:
    return not job.problem and len(_files(job.output)) >= max(len(_files(job.input)), 1)


def _files(name: object) -> list[str]:
    with suppress(FileError):  # the job itself will say why
        return [str(path) for path in sequence_files(str(name))]
    return []
