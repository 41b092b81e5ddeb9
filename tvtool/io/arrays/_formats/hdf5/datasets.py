"""Finding a dataset in an HDF5 file, without ever leaving the file."""

import posixpath
from typing import Any

import h5py

from tvtool.io._faults import Refusal
from tvtool.io.arrays._source import Source, listed

_MOST_LINKS = 32
_ELSEWHERE = "name that file as the input, or gather the data in one with h5repack --merge"


def find_dataset(file: h5py.File, source: Source) -> h5py.Dataset:
    """The one that was asked for, or else the only one that would do."""
    if source.dataset is None:
        found = follow(file, source.choose(_candidates(file), "datasets"))
    elif not isinstance(found := follow(file, source.dataset), h5py.Dataset):
        remedy = f"give --dataset one of {listed(_candidates(file))}"
        raise Refusal(f"it has no dataset {listed([source.dataset])}", remedy)
    _check(found)
    return found


def follow(file: h5py.File, path: str) -> Any:
    """The object at `path`, or None. The library would go wherever a link leads."""
    node, parts, links = file["/"], path.split("/"), 0
    while parts:
        if (part := parts.pop(0)) in ("", "."):
            continue
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if link is None or links > _MOST_LINKS:
            return None
        if isinstance(link, h5py.ExternalLink):
            cause = f"{listed([path])} is a link to another file, which is never followed"
            raise Refusal(cause, _ELSEWHERE)
        if isinstance(link, h5py.SoftLink):
            node = file["/"] if link.path.startswith("/") else node
            parts, links = link.path.split("/") + parts, links + 1
        else:
            node = node[part]
    return node


def _candidates(file: h5py.File) -> list[str]:
    """Datasets of real numbers: those of two long axes or more, or failing that, of fewer."""
    datasets: list[h5py.Dataset] = []
    # This goes by hard links alone.
    file.visititems(lambda _, node: datasets.append(node) if type(node) is h5py.Dataset else None)
    # Opening a virtual dataset's space would look for its sources.
    real = [each for each in datasets if each.dtype.kind in "biuf" and not each.is_scale]
    extents = {each.name: 2 if each.is_virtual else _long_axes(each) for each in real}
    for least in (2, 1, 0):
        if names := [name for name, count in extents.items() if count >= least]:
            return names
    if any(each.dtype.kind == "c" for each in datasets):
        raise Refusal("it holds only complex numbers", "for k-space, use tvtool mri")
    if file.visititems_links(lambda _, link: isinstance(link, h5py.ExternalLink) or None):
        raise Refusal(
            "its data is behind links to other files, which are never followed", _ELSEWHERE
        )
    raise Refusal("it holds no array of real numbers", "check the step that made it")


def _long_axes(dataset: h5py.Dataset) -> int:
    return sum(length > 1 for length in dataset.shape) if dataset.shape else -1


def _check(dataset: h5py.Dataset) -> None:
    name = listed([posixpath.normpath(dataset.name)])
    if dataset.is_virtual or dataset.external:
        remedy = "copy them into a dataset of the file itself, as h5repack -l CONTI does"
        raise Refusal(f"the samples of {name} are in external storage, which is never read", remedy)
    if dataset.dtype.kind == "c":
        remedy = "save their magnitude or real part, or for k-space use tvtool mri"
        raise Refusal(f"{name} holds complex numbers", remedy)
    if dataset.dtype.kind not in "biuf" or not dataset.shape:
        raise Refusal(f"{name} is not an array of real numbers", "name another with --dataset")
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            remedy = "set HDF5_PLUGIN_PATH to the filter's folder, such as that of hdf5plugin"
            raise Refusal(f"{name} is compressed by filter {code}, which h5py lacks", remedy)
