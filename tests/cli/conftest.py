import numpy as np
import pytest
from PIL import Image


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("TVTOOL_THREADS", raising=False)


@pytest.fixture
def picture(tmp_path):
    """Saves blocks with noise under a name, and returns the samples."""

    def save(name, shape=(32, 40), noise=20, seed=0):
        generator = np.random.default_rng(seed)
        coarse = generator.uniform(60, 190, [-(-n // 8) if n > 4 else n for n in shape])
        clean = coarse[np.ix_(*(np.arange(n) // (8 if n > 4 else 1) for n in shape))]
        data = (clean + noise * generator.standard_normal(shape)).clip(0, 255).astype(np.uint8)
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".npy":
            np.save(path, data)
        else:
            Image.fromarray(data).save(path)
        return data

    return save
