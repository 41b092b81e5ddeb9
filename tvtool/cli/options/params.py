"""The types of option values, and the layout of examples in help."""

import math
from collections.abc import Callable
from typing import Any

import click
from click.shell_completion import CompletionItem

STREAM = "-"
"""The name of standard input and output."""

Lambda = float | tuple[float, ...] | str
Norm = float | tuple[float, ...]


def examples(*lines: str) -> str:
    """A command's epilog: `lines`, which Click will not rewrap."""
    return "\b\nExamples:\n" + "\n".join(f"  {line}" for line in lines)


def _completions(words: tuple[str, ...], incomplete: str) -> list[CompletionItem]:
    return [CompletionItem(word) for word in words if word.startswith(incomplete)]


class Number(click.ParamType):
    """A finite number from 0, or above 0 if `positive`. Click's own ranges let NaN through."""

    name = "number"

    def __init__(self, *, positive: bool = False, infinite: bool = False) -> None:
        self.positive, self.infinite = positive, infinite

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self.number(value, value, param, ctx)

    def number(
        self, text: str, whole: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            number = float(text)
        except ValueError:
            number = math.nan
        in_range = number > 0 if self.positive else number >= 0
        if not in_range or (math.isinf(number) and not self.infinite):
            problem = "is negative" if number < 0 else "is not allowed"
            self.fail(f"{whole!r} {problem}; give {self.wanted()}", param, ctx)
        return abs(number)

    def wanted(self) -> str:
        return "a number above 0" if self.positive else "a number from 0 up"


class Numbers(Number):
    """A `Number`, a comma list of them (a tuple), or one of `words`."""

    def __init__(self, *words: str, positive: bool = False, infinite: bool = False) -> None:
        super().__init__(positive=positive, infinite=infinite)
        self.words = words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str) or value in self.words:
            return value
        numbers = tuple(self.number(part, value, param, ctx) for part in value.split(","))
        return numbers if len(numbers) > 1 else numbers[0]

    def wanted(self) -> str:
        others = ["a comma list of them", *self.words]
        return ", ".join([super().wanted(), *others[:-1]]) + f" or {others[-1]}"

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return _completions(self.words, incomplete)


class Parsed(click.ParamType):
    """What `parse` makes of the text; its ValueError is a usage error. `words` are completed."""

    name = "text"

    def __init__(self, parse: Callable[[str], Any], words: tuple[str, ...] = ()) -> None:
        self.parse, self.words = parse, words

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self.parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return _completions(self.words, incomplete)


class Name(click.ParamType):
    """A file's or folder's name, kept as typed. Whether it can be used is found out per input."""

    name = "path"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not value or "\0" in value:
            self.fail(f"{value!r} cannot name a file; check the shell's variables", param, ctx)
        return value

    def shell_complete(
        self, ctx: click.Context, param: click.Parameter, incomplete: str
    ) -> list[CompletionItem]:
        return [CompletionItem(incomplete, type="file")]


PATH = Name()
