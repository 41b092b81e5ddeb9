"""Numbers that a spreadsheet has formatted as money or percentages: $1,200.50, 3,5 €, 12%."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

_CURRENCIES = "$€£¥₹"
_CURRENCY = "|".join(map(re.escape, _CURRENCIES)).encode()
_GAP = "(?: |\u00a0|\u202f)".encode()
_AMOUNT = re.compile(
    rb'[ \t"]*+(?P<sign>[-+(]?)(?P<before>(?:%b)%b*+)?'
    rb"(?P<number>[-+(]?[.,]?\d(?:[\d.,']|%b\d)*+)"
    rb'(?P<after>%b?(?:%%|%b))?(?P<close>\)?)[ \t"]*' % (_CURRENCY, _GAP, _GAP, _GAP, _CURRENCY)
)


class Affix(NamedTuple):
    """What stands on each side of a column's numbers."""

    before: bytes
    after: bytes

    def remove(self, cell: bytes) -> bytes | None:
        """The bare number, if the cell has this symbol."""
        match = _AMOUNT.fullmatch(cell)
        if not match or _of(match).symbol != self.symbol:
            return None
        return match["sign"] + match["number"] + match["close"]

    def add(self, number: bytes) -> bytes:
        sign = b"-" * number.startswith(b"-")
        return sign + self.before + number[len(sign) :] + self.after

    @property
    def symbol(self) -> str:
        return (self.before + self.after).decode().strip()


def has_symbol(text: bytes) -> bool:
    return any(symbol.encode() in text for symbol in _CURRENCIES + "%")


def affix_of(cell: bytes) -> Affix | None:
    match = _AMOUNT.fullmatch(cell)
    return _of(match) if match and (match["before"] or match["after"]) else None


def bare(cell: bytes) -> bytes:
    """The cell without any affix."""
    affix = affix_of(cell)
    return (affix and affix.remove(cell)) or cell


def usual_affix(cells: Sequence[bytes]) -> Affix | None:
    """The commonest affix, if most of the cells have one."""
    counts = Counter(filter(None, map(affix_of, cells)))
    return counts.most_common(1)[0][0] if 2 * counts.total() > len(cells) else None


def _of(match: re.Match[bytes]) -> Affix:
    return Affix(match["before"] or b"", match["after"] or b"")
