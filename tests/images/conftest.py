import pytest

from tvtool._base import monitoring


class Recorder(monitoring.Monitor):
    def __init__(self):
        self.warnings, self.notes = [], []

    def warn(self, message, category=UserWarning):
        self.warnings.append(message)

    def note(self, message):
        self.notes.append(message)

    def warned(self, words):
        return any(words in message for message in self.warnings)


@pytest.fixture(autouse=True)
def told():
    """What the user would be told."""
    recorder = Recorder()
    with monitoring.watching(recorder):
        yield recorder


@pytest.fixture
def copy(tmp_path):
    """Read a file, perhaps change its samples, and write it; returns the new path."""
    from dataclasses import replace

    from tvtool.io.arrays import read_image, write_image

    def copy(source, suffix=None, change=None):
        image = read_image(source)
        if change:
            image = replace(image, data=change(image.data))
        output = tmp_path / f"{source.stem}-copy{suffix or source.suffix}"
        write_image(image, output)
        return output

    return copy
