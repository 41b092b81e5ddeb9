"""The pool beside threads, forks, signals and memory limits."""

import os
import signal
import subprocess
import sys
import textwrap
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import tvtool

PRELUDE = """
import os, sys, threading
import numpy as np, tvtool
y = np.random.default_rng(0).random((300, 300))
"""


def script(body):
    return [sys.executable, "-c", PRELUDE + textwrap.dedent(body)]


def test_python_threads_share_the_pool():
    y = np.random.default_rng(0).random((6, 200, 200))
    expected = [tvtool.solve(plane, 0.2, threads=1).x for plane in y]
    with ThreadPoolExecutor(6) as pool:
        assert_array_equal(list(pool.map(lambda a: tvtool.solve(a, 0.2, threads=4).x, y)), expected)


def test_a_child_forked_in_mid_solve_starts_its_own_pool():
    body = """
        expected = tvtool.solve(y, 0.1, threads=4).x
        busy = lambda: [tvtool.solve(y, 0.1, threads=4) for _ in iter(int, 1)]
        threading.Thread(target=busy, daemon=True).start()
        for _ in range(8):
            if not (child := os.fork()):
                os._exit(not np.array_equal(tvtool.solve(y, 0.1, threads=4).x, expected))
            if os.waitpid(child, 0)[1]:
                os._exit(1)
        os._exit(0)
    """
    assert subprocess.run(script(body), timeout=120).returncode == 0


@pytest.mark.parametrize(
    "endless",
    [
        "y, 1, solver='ppd', tol=0, max_iter=10**9",
        "np.tile(y, (3, 3)), 50, solver='cp', tol=0, max_iter=10**9",
        "y.ravel().cumsum(), 1e9, p=1.5, method='fw', tol=0, max_iter=10**9",
        "np.linspace(0, 1, 4_000_000), 1e5, method='taut-linear'",
    ],
)
def test_ctrl_c_ends_an_endless_solve(endless):
    body = f"""
        import signal  # a shell's background job starts with SIGINT ignored
        signal.signal(signal.SIGINT, signal.default_int_handler)
        tvtool.solve(y, 0.01)
        threading.Timer(0.3, print, ["solving"], dict(flush=True)).start()
        try:
            tvtool.solve({endless})
        except KeyboardInterrupt:
            sys.exit(42 if tvtool.solve(y, 0.01).converged else 1)
    """
    with subprocess.Popen(script(body), stdout=subprocess.PIPE) as process:
        guard = threading.Timer(60, process.kill)
        guard.start()
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        status = process.wait()
        guard.cancel()
    assert status == 42


@pytest.mark.skipif(not os.path.exists("/proc/self/statm"), reason="needs Linux")  # noqa: PTH110
def test_a_failed_allocation_is_a_memory_error():
    body = """
        import resource
        y = np.resize(y, (3000, 3000)).astype(np.float32)
        tvtool.solve(y[:9], 0.1, threads=1)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 4 * y.nbytes,) * 2)
        try:
            tvtool.solve(y, 0.1, solver="aam", threads=1)
        except MemoryError as error:
            print(error)
    """
    result = subprocess.run(script(body), capture_output=True, text=True, timeout=120)
    assert "could not allocate its working arrays" in result.stdout
