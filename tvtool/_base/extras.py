"""The libraries of the extras, and what to say when they are not installed."""

import importlib.util

_EXTRAS = {
    "volumes": ("dask", "distributed", "nibabel", "zarr"),
    "formats": ("astropy", "h5py", "mrcfile", "openpyxl", "pillow_heif", "pydicom"),
}
_EXTRA_OF = {module: extra for extra, modules in _EXTRAS.items() for module in modules}


class MissingExtra(ImportError):
    """The message says what needs the extra, and how to install it."""


def is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def require(purpose: str, *modules: str) -> None:
    for module in modules:
        if not is_installed(module):
            raise MissingExtra(
                f"{purpose} needs {module}, which is not installed; "
                f'run pip install ".[{_EXTRA_OF[module]}]" in tvtool\'s source folder'
            )
