from unittest import mock

import pytest

from tvtool._bench import tasks
from tvtool._bench.context import Bench
from tvtool._bench.system.host import LocalHost


class QuickHost(LocalHost):
    """Runs tasks in this process, which saves starting 30 others but cannot measure memory."""

    def isolated(self, task, arguments, limit=None):
        with mock.patch.object(tasks, "_fill_to_peak", list):
            return tasks.TASKS[task](*arguments)


@pytest.fixture(scope="session")
def tiny():
    return Bench(QuickHost(), 0.03)
