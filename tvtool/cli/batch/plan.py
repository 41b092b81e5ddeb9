"""From the names on a command line to one job per input, before any work is done."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click

from tvtool._base.errors import FileError
from tvtool.cli.batch.collisions import identity, refuse_collisions
from tvtool.cli.batch.jobs import Job, split_name
from tvtool.cli.options import Files
from tvtool.cli.options.params import STREAM
from tvtool.io.atomic import names_a_descriptor
from tvtool.io.folders import is_store

_DICOM = ".dcm"


@dataclass(frozen=True)
class SideInput:
    """A file read beside each input: one for all, or a folder that has one of each input's name."""

    option: str
    given: str | None


@dataclass(frozen=True)
class SideOutput:
    """A file written beside each output: as given, or NAME.`tag`.EXT in a given folder.

    EXT is `suffix`, or else the input's.
    """

    option: str
    given: str | None
    tag: str
    suffix: str | None = None


def plan(
    files: Files,
    *,
    tag: str,
    suffixes: Collection[str],
    reads: Sequence[SideInput] = (),
    writes: Sequence[SideOutput] = (),
    stream_suffix: str = "",
    output_suffix: Callable[[str], str] = str,
) -> list[Job]:
    """The jobs, in input order, with their output folders made. Collisions are usage errors.

    `tag` is the word in NAME.denoised.EXT. A folder gives its files that end in one of `suffixes`
    (lower case, with the dot); one that itself ends so, as a Zarr store does, counts as a file.
    So does a DICOM series, if .dcm is among them.
    Standard input is called stdin + `stream_suffix` where an output must be named after it.
    An output that is named after its input ends in what `output_suffix` makes of the input's.
    """
    reads = [side for side in reads if side.given]
    writes = [side for side in writes if side.given]
    given: list[SideInput | SideOutput] = [*reads, *writes]
    _check_usage(files, given)
    endings = tuple(suffixes)
    many = len(files.inputs) > 1 or any(_is_batch(name, endings) for name in files.inputs)
    namer = _Namer(files, tag, endings, many, stream_suffix, output_suffix)
    tags = {tag, *(side.tag for side in writes)}
    sides = {identity(str(side.given)) for side in given}
    jobs = []
    for name in _without_own_outputs(files.inputs, {tag}) if files.skip_existing else files.inputs:
        try:
            found = _listing(name, endings, tags, sides) if _is_batch(name, endings) else [name]
        except FileError as problem:
            jobs.append(Job(name, name, problem=problem))
        else:
            jobs += [namer.job(each, reads, writes) for each in found]
    refuse_collisions([job for job in jobs if not job.problem], in_place=files.in_place)
    namer.make_folders()
    return [
        replace(job, skipped=True) if files.skip_existing and _done(job) else job for job in jobs
    ]


def _check_usage(files: Files, sides: Sequence[SideInput | SideOutput]) -> None:
    if files.inputs.count(STREAM) > 1:
        raise click.UsageError("standard input can be read only once; give - once")
    if files.in_place and files.skip_existing:
        raise click.UsageError(
            "--skip-existing cannot tell which files --in-place has done; use -o FOLDER instead"
        )
    for side in sides:
        if side.given == STREAM:
            raise click.UsageError(f"{side.option} cannot be a standard stream; name a file")


def _done(job: Job) -> bool:
    if job.problem or job.target is None or not os.path.exists(job.target):  # noqa: PTH110
        return False
    return not job.target.is_dir() or is_store(job.target) or bool(_dicom_names(job.target))


def _is_folder(name: str, endings: tuple[str, ...]) -> bool:
    store = name.rstrip(os.sep).lower().endswith(endings)
    store = store or is_store(name)
    return name != STREAM and not store and os.path.isdir(name)  # noqa: PTH112


def _is_batch(name: str, endings: tuple[str, ...]) -> bool:
    return _is_folder(name, endings) and not _is_series(name, endings)


def _is_series(name: str, endings: tuple[str, ...]) -> bool:
    if _DICOM not in endings or name == STREAM or not os.path.isdir(name):  # noqa: PTH112
        return False
    from tvtool.io.arrays import is_series

    return is_series(name)


def _dicom_names(folder: Path) -> set[str]:
    from tvtool.io.arrays import dicom_files

    return {path.name for path in dicom_files(folder)}


def _is_zarr(folder: str) -> bool:
    return folder.lower().endswith(".zarr") or is_store(folder)


def _within(folder: str, name: str) -> str:
    """Joined as text, since a Path would turn ./- into standard output and drop what was typed."""
    return os.path.join(folder, name)  # noqa: PTH118


def _listing(
    folder: str, endings: tuple[str, ...], tags: Collection[str], sides: Collection[object]
) -> list[str]:
    """The inputs in `folder`, apart from hidden files, earlier results and side files."""
    try:
        names = sorted(entry.name for entry in Path(folder).iterdir())
    except OSError as error:
        raise FileError(folder, "the folder cannot be listed", "check its permissions") from error
    dicom = _dicom_names(Path(folder)) if _DICOM in endings else set()

    def is_input(name: str) -> bool:
        path, known = _within(folder, name), name.lower().endswith(endings)
        if os.path.isdir(path):  # noqa: PTH112
            return (known and _is_zarr(path)) or _is_series(path, endings)
        return known or name in dicom

    paths = [_within(folder, name) for name in names if name[0] != "." and is_input(name)]
    found = [path for path in _without_own_outputs(paths, tags) if identity(path) not in sides]
    if not found:
        raise FileError(
            folder,
            "the folder holds no file of a kind that this command reads",
            "name the files, or the subfolders that hold them",
        )
    return found


def _without_own_outputs(paths: Sequence[str], tags: Collection[str]) -> Iterator[str]:
    """`paths`, less each NAME.TAG.EXT that stands beside a NAME among them."""
    stems = [(Path(path).parent, _split(path)[0]) for path in paths]
    outputs = {
        (folder, stem + mark + tag) for folder, stem in stems for mark in ".-" for tag in tags
    }
    return (path for path, stem in zip(paths, stems, strict=True) if stem not in outputs)


def _split(name: str) -> tuple[str, str]:
    """The stem and suffix. A member of a Zarr group is given one, and a series has none."""
    stem, suffix = split_name(name)
    if not os.path.isdir(name):  # noqa: PTH112
        return stem, suffix
    return (stem, suffix or ".zarr") if _is_zarr(name) else (Path(os.path.abspath(name)).name, "")  # noqa: PTH100


def _tagged(stem: str, tag: str, suffix: str) -> str:
    """Without a suffix, the tag must not pass for one, or it would be taken to name a format."""
    return f"{stem}.{tag}{suffix}" if suffix else f"{stem}-{tag}"


class _Namer:
    """Names the files of each job, and remembers the folders that they need."""

    def __init__(
        self,
        files: Files,
        tag: str,
        endings: tuple[str, ...],
        many: bool,
        stream_suffix: str,
        output_suffix: Callable[[str], str],
    ) -> None:
        self._files, self._tag, self._endings, self._many = files, tag, endings, many
        self._stream_suffix, self._output_suffix = stream_suffix, output_suffix
        self._folders: set[str] = set()

    def job(self, name: str, reads: Sequence[SideInput], writes: Sequence[SideOutput]) -> Job:
        stem, suffix = ("stdin", self._stream_suffix) if name == STREAM else _split(name)
        written = {
            side.option: self._place(
                str(side.given), _tagged(stem, side.tag, side.suffix or suffix)
            )
            for side in writes
        }
        return Job(
            name,
            self._output(name, stem, self._output_suffix(suffix)),
            {side.option: self._find(str(side.given), stem, suffix) for side in reads},
            {option: Path(path) for option, path in written.items()},
        )

    def make_folders(self) -> None:
        for folder in self._folders:
            try:
                Path(folder).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                cause = f"the folder cannot be made ({str(error.strerror).lower()})"
                raise FileError(folder, cause, "choose another place") from error

    def _output(self, name: str, stem: str, suffix: str) -> str:
        given = self._files.output
        if given == STREAM or (given is None and name == STREAM):
            return STREAM
        if given is not None and not self._many and _is_series(name, self._endings):
            if given.endswith(os.sep):  # It stands for the series' own folder.
                self._folders.add(str(Path(given).parent))
            return given
        if given is not None:
            return self._place(given, stem + suffix)
        if names_a_descriptor(name):
            raise click.UsageError(
                f"{name} has no folder to hold its result; name an output with -o"
            )
        if self._files.in_place:
            return name
        parent, last = os.path.split(name.rstrip(os.sep))
        beside = _within(name, os.pardir) if last in (os.curdir, os.pardir) else parent
        return _within(beside, _tagged(stem, self._tag, suffix))

    def _place(self, given: str, name: str) -> str:
        """`name` within `given` if that is meant as a folder, else `given` itself."""
        if given == os.devnull:
            return given
        looks_like_file = given.rstrip(os.sep).lower().endswith(self._endings)
        marked = given.endswith(os.sep) and not looks_like_file
        # In a batch, a name that ends as its contents would is a file, and so a collision.
        alike = Path(given).suffix == Path(name).suffix != ""
        implied = self._many and not (looks_like_file or alike)
        if marked or implied or _is_folder(given, self._endings):
            self._folders.add(given)
            return _within(given, name)
        return given

    def _find(self, given: str, stem: str, suffix: str) -> Path:
        """The side input of the same name in the folder `given`, in any format if need be."""
        if not _is_folder(given, self._endings):
            return Path(given)
        candidates = (Path(given, stem + ending) for ending in (suffix, *sorted(self._endings)))
        if found := next(filter(os.path.exists, candidates), None):
            return found
        return Path(given) if _is_series(given, self._endings) else Path(given, stem + suffix)
