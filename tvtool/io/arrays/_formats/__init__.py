"""A module for each row of `tvtool.io.arrays._table`, imported when a file needs it.

Every module has::

    read(source: Source) -> Image
    write(image: Image, stream: IO[bytes], target: Target) -> None

A format that is a folder has no stream, so its `write` takes ``(image, target)``.
A format that goes from disk to disk also has::

    describe(source: Source) -> Volume | None
    create(image: Image, target: Target, scratch: Path) -> ContextManager[Output]

and ``can_create(image: Image) -> bool`` if `create` does not take all that `write` does.
A format that prescribes an order of axes has ``axis_order(image, target)``, which gives it, or
None to leave them; `write` and `create` then get the image in that order.

A module raises `Refusal`, or whatever its library does; the caller names the file.
"""
