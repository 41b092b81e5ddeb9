import pytest
from command import run


@pytest.fixture
def signal(tmp_path):
    """Runs the command in `tmp_path`, and expects it to succeed."""

    def succeed(*arguments, **options):
        result = run("signal", *arguments, cwd=tmp_path, **options)
        assert result.status == 0, result.stderr
        return result

    return succeed
