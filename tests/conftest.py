from pathlib import Path

import pytest
from hypothesis import settings

from tvtool._solver.binding.library import isa
from tvtool._solver.names import ISAS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def public_data():
    """The folder of public test files, which is kept outside the project."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("the public test files are not in ../shared/data")
    return PUBLIC_DATA


@pytest.fixture(params=ISAS)
def tier(request, monkeypatch):
    """Each instruction set in turn."""
    monkeypatch.setenv("TVTOOL_ISA", request.param)
    if isa() != request.param:
        pytest.skip(f"this CPU lacks {request.param}")
