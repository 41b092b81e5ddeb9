"""Keyword and value pairs, for formats that have only a comment."""

from collections.abc import Iterable

Text = tuple[tuple[str, str], ...]


def decoded(raw: bytes) -> str:
    try:
        return raw.decode().rstrip("\0")
    except UnicodeDecodeError:
        return raw.decode("latin-1").rstrip("\0")


def from_comments(comments: Iterable[bytes]) -> Text:
    return tuple(("Comment", decoded(comment)) for comment in comments if comment)


def to_comments(text: Text) -> list[bytes]:
    return [(value if key == "Comment" else f"{key}: {value}").encode() for key, value in text]
