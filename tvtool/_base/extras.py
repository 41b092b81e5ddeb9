"""The libraries of the extra `volumes`, and what to say when they are not installed."""

import importlib.util


class MissingExtra(ImportError):
    """The message says what needs the extra, and how to install it."""


def require(purpose: str, *modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtra(
                f"{purpose} needs {module}, which is not installed; "
                'run pip install ".[volumes]" in tvtool\'s source folder'
            )
