"""Run a pipeline over every input, on this machine or on a cluster."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import click

from tvtool.cli.batch.plan import SideInput, SideOutput, plan
from tvtool.cli.batch.run import run_batch
from tvtool.cli.options import Files, Running
from tvtool.cli.options.resources import Resources
from tvtool.cli.pictures.pipeline import Pipeline
from tvtool.io import arrays


def run_pipeline(
    pipeline: Pipeline,
    files: Files,
    resources: Resources,
    running: Running,
    *,
    tag: str,
    reads: Sequence[SideInput] = (),
) -> None:
    """`tag` is the word in the outputs' names, and `reads` are the command's own side files."""
    experiment = pipeline.experiment
    reads = [SideInput("--reference", experiment.reference), *reads]
    writes = [
        SideOutput("--save-degraded", experiment.save_degraded, "degraded"),
        SideOutput("--compare", pipeline.compare, "compare", ".png"),
    ]
    jobs = plan(
        files,
        tag=tag,
        suffixes=arrays.SUFFIXES,
        reads=reads,
        writes=writes,
        output_suffix=_for_floats if pipeline.floats else str,
    )
    if not resources.scheduler:
        pipeline = replace(pipeline, limit=resources.max_memory or pipeline.limit)
        run_batch(jobs, pipeline.process, running, memory=resources.max_memory)
        return
    from tvtool.cli.pictures.cluster import connected

    # Dask gives each task one of a worker's threads.
    source = click.get_current_context().get_parameter_source("threads")
    threads = 1 if source is click.core.ParameterSource.DEFAULT else running.threads
    with connected(resources.scheduler) as cluster:
        pipeline = replace(pipeline, limit=resources.max_memory or cluster.memory_per_task())
        run_batch(jobs, functools.partial(cluster.process, pipeline, threads), running)


def _for_floats(suffix: str) -> str:
    """The suffix of an output that is named after its input."""
    known = suffix.lower() in arrays.SUFFIXES
    return ".tif" if known and not arrays.holds_floats(arrays.format_of("x" + suffix)) else suffix
