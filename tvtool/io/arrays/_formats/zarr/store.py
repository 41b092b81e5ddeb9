"""What a Zarr folder holds, found from its JSON alone, before the zarr library sees any of it.

The library would run whatever codec the metadata names, pickle included, and would take some names
for addresses. So it is only ever given one checked array, in a local store.
"""

import base64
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

_CODECS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd"),
    *("adler32", "crc32", "crc32c", "fletcher32", "jenkins_lookup3"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "packbits", "quantize", "shuffle"),
    *("bytes", "sharding_indexed", "transpose"),
}
_LETTERS = {"t": "T", "time": "T", "c": "C", "channel": "C", "z": "Z", "y": "Y", "x": "X"}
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
    root: Path
    levels: tuple[Node, ...]
    """The array to restore, and then any reduced copies of it."""
    axes: str | None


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
    node = found[0]
    if node.is_array:
        names = node.metadata.get("dimension_names") or node.attributes.get("_ARRAY_DIMENSIONS")
        levels = [node]
    else:
        scales = node.multiscales[0]
        levels = [_level(node, dataset["path"]) for dataset in scales["datasets"]]
        names = scales.get("axes") or "tczyx"[-len(levels[0].metadata["shape"]) :]
    for level in levels:
        check_array(level)
    return Store(root.path, tuple(levels), _letters(names, len(levels[0].metadata["shape"])))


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


def _letters(names: Any, rank: int) -> str | None:
    """tvtool's letters for named axes, if the names say which of them make a picture."""
    letters = ""
    for axis in names or ():
        words = (axis.get("name"), axis.get("type")) if isinstance(axis, dict) else (axis,)
        letter = next(filter(None, (_LETTERS.get(str(word).lower()) for word in words)), "I")
        letters += "I" if letter in letters else letter
    return letters if len(letters) == rank and {"Y", "X"} <= set(letters) else None
