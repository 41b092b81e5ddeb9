"""What a Zarr folder holds, found from its JSON alone, before the zarr library sees any of it.

The library would run whatever codec the metadata names, pickle included, and would take some names
for addresses. So it is only ever given one checked array, in a local store.
"""

import base64
import itertools
import json
import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from tvtool.io._faults import Refusal, summary
from tvtool.io.arrays._axes import letters_for
from tvtool.io.arrays._formats.zarr import ome

_CODECS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd"),
    *("adler32", "crc32", "crc32c", "fletcher32", "jenkins_lookup3"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "packbits", "quantize", "shuffle"),
    *("bytes", "sharding_indexed", "transpose"),
}
_MOST_DEPTH = 4


@dataclass(frozen=True)
class Node:
    """An array or group. `path` is absolute."""

    path: Path
    version: int
    metadata: dict[str, Any]
    attributes: dict[str, Any]

    @property
    def is_array(self) -> bool:
        return "shape" in self.metadata

    @property
    def multiscales(self) -> list[dict[str, Any]]:
        return self.attributes.get("ome", self.attributes).get("multiscales") or []

    @property
    def marks(self) -> tuple[float, ...]:
        """The numbers that stand for a missing sample, as xarray and the CF conventions have it."""
        stated = [self.attributes.get(key) for key in ("_FillValue", "missing_value")]
        # Other programs state a fill value of 0 whether or not they mean anything by it.
        if self.version == 2 and "_ARRAY_DIMENSIONS" in self.attributes:
            stated.append(self.metadata.get("fill_value") or None)
        return tuple(mark for value in stated for mark in _numbers(value) if math.isfinite(mark))


@dataclass(frozen=True)
class Store:
    """The picture in a Zarr folder.

    Attributes:
        pyramids: Each begins with the array to restore, and goes on to any reduced copies of it.
        others: The first levels of the image's pyramids that begin with another array.
    """

    root: Path
    pyramids: tuple[tuple[Node, ...], ...]
    others: tuple[str, ...]
    axes: str | None
    spacing: dict[str, float]
    is_ome: bool

    @property
    def array(self) -> Node:
        return self.pyramids[0][0]


def find_store(path: Path) -> Store:
    """The one picture under `path`: an array, an OME-Zarr image, or a group that holds either."""
    root = node_at(path.absolute())
    if root is None:
        raise Refusal("the folder is not a Zarr store", "name one that holds zarr.json or .zarray")
    found = list(_pictures(root, 0))
    # Coordinates, as xarray writes them, are arrays of one axis beside the data.
    found = [n for n in found if not n.is_array or len(n.metadata["shape"]) > 1] or found
    if not found:
        raise Refusal("the Zarr group holds no array", "check the step that made it")
    if len(found) > 1:
        example = path / found[0].path.relative_to(root.path)
        raise Refusal(f"it holds {len(found)} arrays or images", f"name one, such as {example}")
    node, image = found[0], not found[0].is_array
    listed = [[each["path"] for each in scales["datasets"]] for scales in node.multiscales * image]
    ours = [paths for paths in listed if paths[0] == listed[0][0]]
    pyramids = tuple(tuple(_level(node, name) for name in paths) for paths in ours) or ((node,),)
    for level in itertools.chain(*pyramids):
        check_array(level)
    stated = ome.axes_of(node.multiscales[0]) if image else []
    axes = _letters(stated, pyramids[0][0], is_ome=image)
    spacing = ome.spacing_of(node.multiscales[0], axes) if image and axes else {}
    others = tuple(paths[0] for paths in listed if paths not in ours)
    return Store(root.path, pyramids, others, axes, spacing, image)


def node_at(path: Path) -> Node | None:
    if (path / "zarr.json").is_file():
        metadata = _load(path / "zarr.json")
        return Node(path, 3, metadata, metadata.get("attributes") or {})
    for marker in (".zarray", ".zgroup"):
        if (path / marker).is_file():
            attributes = _load(path / ".zattrs") if (path / ".zattrs").is_file() else {}
            return Node(path, 2, _load(path / marker), attributes)
    return None


def check_array(node: Node) -> None:
    metadata = node.metadata
    stated = metadata["dtype" if node.version == 2 else "data_type"]
    try:
        numeric = isinstance(stated, str) and np.dtype(stated).kind in "biuf"
    except TypeError:
        numeric = False
    if not numeric:
        held = "Python objects, which are never unpickled" if stated == "|O" else f"type {stated}"
        raise Refusal(f"it holds {summary(Exception(held))}", "save an array of real numbers")
    for name in _codec_names([metadata.get(key) for key in ("compressor", "filters", "codecs")]):
        if str(name).removeprefix("numcodecs.") not in _CODECS:
            cause = f"its codec {summary(Exception(name))} is not among those known to be safe"
            raise Refusal(cause, "save it with blosc, zstd or gzip")
    if not metadata["shape"] or 0 in metadata["shape"]:
        raise Refusal("the array is empty, or a single number", "save an array of samples")


def _load(path: Path) -> dict[str, Any]:
    return json.loads(path.read_bytes())


def _numbers(value: Any) -> Iterator[float]:
    if isinstance(value, list):
        yield from (number for item in value for number in _numbers(item))
    elif isinstance(value, int | float):
        yield value
    elif isinstance(value, str):  # In version 3, xarray gives the bytes of a double.
        with suppress(ValueError, struct.error):
            yield from struct.unpack("<d", base64.b64decode(value))


def _codec_names(value: Any) -> Iterator[Any]:
    """Every codec named anywhere within `value`: shards hold further lists of them."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _codec_names(item)
    elif isinstance(value, dict):
        yield from (value[key] for key in ("id", "name") if key in value)
        inner = value.get("configuration") or {}
        yield from _codec_names([inner.get(key) for key in ("id", "codecs", "index_codecs")])


def _pictures(node: Node, depth: int) -> Iterator[Node]:
    if node.is_array or node.multiscales:
        yield node
    elif depth < _MOST_DEPTH:
        for child in filter(None, map(node_at, sorted(node.path.iterdir()))):
            yield from _pictures(child, depth + 1)


def _level(group: Node, name: str) -> Node:
    relative = PurePosixPath(name)
    inside = not relative.is_absolute() and ".." not in relative.parts
    node = node_at(group.path / relative) if inside else None
    if node is None or not node.is_array:
        raise Refusal(f"its level {name!r} is not an array within it", "copy or export it again")
    return node


def _letters(stated: list[dict[str, Any]], array: Node, *, is_ome: bool) -> str | None:
    """By OME's axes, or else the array's own names, or else the order that early OME fixed."""
    rank = len(array.metadata["shape"])
    own = array.metadata.get("dimension_names") or array.attributes.get("_ARRAY_DIMENSIONS")
    choices = (
        [(axis.get("name"), axis.get("type")) for axis in stated],
        [(name,) for name in own or ()],
        [(name,) for name in "tczyx"[-rank:] if is_ome and not stated],
    )
    found = next(
        filter(None, (letters_for(names) for names in choices if len(names) == rank)), None
    )
    return found or ("ZYX"[-rank:] if len(stated) == rank <= 3 else None)
