"""The batch loop, with jobs that wait on each other, so that a wrong schedule fails."""

import threading
import warnings
import weakref

import click
import numpy as np
import pytest
from command import strict_json

from tvtool._base import monitoring
from tvtool.cli.batch.jobs import Job
from tvtool.cli.batch.progress import counted, gap_fraction, solved
from tvtool.cli.batch.report import Report
from tvtool.cli.batch.run import run_batch
from tvtool.cli.options import Running

SMALL, LARGE, PATIENCE = 1000, 4 << 20, 20


@pytest.fixture
def batch(capsys):
    def run(count, process, threads):
        jobs = [Job(str(n), f"{n}.out") for n in range(count)]
        try:
            run_batch(jobs, process, Running(threads, json=True))
        except click.exceptions.Exit as ending:
            assert ending.exit_code == 1
        return strict_json(capsys.readouterr().out)

    return run


def test_small_files_are_solved_side_by_side_on_a_thread_each(batch):
    together = threading.Barrier(4, timeout=PATIENCE)

    def process(job, turn):
        with turn.threads(SMALL):
            together.wait()
        return Report({})

    assert [report.get("threads") for report in batch(8, process, 4)] == [1] * 8


@pytest.mark.parametrize("samples", [SMALL, LARGE])
def test_reading_and_writing_overlap_with_solving(batch, samples):
    read, solving, written = ([threading.Event() for _ in range(2)] for _ in range(3))

    def process(job, turn):
        n = int(job.input)
        assert n == 0 or solving[0].wait(PATIENCE)
        read[n].set()
        with turn.threads(samples):
            solving[n].set()
            assert (read[1] if n == 0 else written[0]).wait(PATIENCE)
        assert solving[1].wait(PATIENCE)
        written[n].set()
        return Report({})

    assert [report.get("error") for report in batch(2, process, 1)] == [None, None]


@pytest.mark.parametrize(
    ("samples", "share", "most"), [(SMALL, 1, 4), (LARGE, 3, 2), (10**13, 3, 1), (None, 3, 1)]
)
def test_few_files_are_in_memory_at_once_and_cpus_are_not_oversubscribed(
    batch, samples, share, most
):
    held, busy = weakref.WeakValueDictionary(), {}

    def process(job, turn):
        data = held[job.input] = np.zeros(1)
        with turn.threads(samples) as busy[job.input]:
            threading.Event().wait(0.001)
            facts = {"held": len(held), "busy": sum(busy.copy().values()), "size": data.size}
            del busy[job.input]
        return Report(facts)

    reports = batch(60, process, 3)
    assert {report["threads"] for report in reports} == {share}
    assert max(report["held"] for report in reports) <= most
    assert max(report["busy"] for report in reports) <= 3


def test_results_keep_the_order_of_inputs_and_their_own_warnings(batch):
    last_done = threading.Event()

    def process(job, turn):
        with turn.threads(SMALL):
            assert job.input != "0" or last_done.wait(PATIENCE)
            monitoring.current().note(f"note {job.input}")
            warnings.warn(f"library\nwarning {job.input}", stacklevel=1)
        if job.input == "9":
            last_done.set()
        return Report({})

    assert [(r["input"], r["notes"], r["warnings"]) for r in batch(10, process, 2)] == [
        (str(n), [f"note {n}"], [f"library warning {n}"]) for n in range(10)
    ]


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (MemoryError(), "not enough memory"),
        (ValueError("too\nbright"), "too bright"),
        (OSError(28, "No space left on device"), "free some space"),
        (BrokenPipeError(32, "Broken pipe"), "broken pipe"),
        (KeyError("x"), "report this as a bug"),
    ],
)
def test_any_failure_is_one_line_and_frees_its_cpus(batch, error, words):
    def process(job, turn):
        with turn.threads(LARGE):
            if job.input == "1":
                raise error
        return Report({})

    first, failed, last = batch(3, process, 2)
    assert failed["error"].startswith("1: ") and words in failed["error"]
    assert "error" not in first | last


def test_the_bar_follows_the_gap_on_a_log_scale():
    gaps = [float("inf"), 1, 1e-2, 1e-4, 0]
    assert [gap_fraction(5, gap, 1e-4) for gap in gaps] == pytest.approx([0, 0, 0.5, 1, 1])
    assert 0 < gap_fraction(1, 1e-8, 0) < 1


def test_one_bar_spans_the_channels():
    assert solved((1, 1e-2, 1e-4), 1, 3) == (0.5, "channel 2/3, gap 1.0e-02, stops at 0.0001")
    assert solved(None, 3, 4) == (0.75, "channel 4/4")


def test_counts_show_their_rate_and_the_time_left():
    assert counted(250, 1000, "frames", 10) == (0.25, "250/1,000 frames, 10.0/s, 1:15 left")
    assert counted(7, None, "frames", 0) == (None, "7 frames")
