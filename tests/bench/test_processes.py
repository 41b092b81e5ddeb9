import os
import sys

import pytest

from tvtool._base.errors import FileError
from tvtool._bench.system.host import LocalHost
from tvtool._bench.system.processes import run


def python(code):
    return [sys.executable, "-S", "-c", code]


def test_peak_memory_is_the_childs_own():
    held = b"x" * 200_000_000
    _, small = run("small", python("pass"))
    output, large = run("large", python("print(len(b'x' * 100_000_000))"))
    assert output == "100000000"
    assert small.peak_bytes < len(held) / 4
    assert 0.95e8 < large.peak_bytes < 1e8 + 2 * small.peak_bytes


def test_a_failure_quotes_its_cause():
    with pytest.raises(FileError, match=r"the peer: failed \(no such filter\)"):
        run("the peer", python("import sys; sys.exit('no such filter')"))


def test_a_process_over_its_limit_is_killed(tmp_path):
    """The child holds a pipe open, which can only reach its end once the child is gone."""
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with pytest.raises(TimeoutError):
        run("slow", python(f"import time; f = open({str(pipe)!r}, 'w'); time.sleep(3600)"), 1)
    os.set_blocking(reader, True)
    assert os.read(reader, 1) == b""
    os.close(reader)


@pytest.mark.parametrize("lam", [0.07, 2])
def test_a_solve_in_2d_needs_at_most_ten_arrays(lam):
    found = LocalHost().isolated("footprint", [[500, 600], lam, "float32", 1])
    assert 2.5 < found["arrays"] <= 10  # It cannot do without its result and two duals.
