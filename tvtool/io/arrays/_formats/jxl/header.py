"""The head of a JPEG XL codestream (ISO/IEC 18181-1), of which imagecodecs tells nothing.

Bits are strings of 0 and 1 here, in the order that they are read: a byte's lowest first.
"""

from dataclasses import dataclass

_LONGEST = 2**12  # bytes
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
# A field is two bits that choose among four of (offset, number of bits that follow).
_Field = tuple[tuple[int, int], ...]
_ENUM = ((0, 0), (1, 0), (2, 4), (18, 6))
_SIDE = ((1, 9), (1, 13), (1, 18), (1, 30))
_PREVIEW_SIDE = (((1, 6), (65, 8), (321, 10), (1345, 12)), ((16, 0), (32, 0), (1, 5), (33, 9)))
_CHROMATICITY = ((0, 19), (0, 19), (0, 20), (0, 21))
_ALPHA, _SPOT, _MOSAIC = 0, 2, 5  # kinds of extra channel
_GREY, _XYB, _CUSTOM, _SRGB_CURVE = 1, 2, 2, 13
SRGB, SRGB_GREY = "1", "00" + "10" + "10" + "0" + "011101" + "10"


@dataclass
class Header:
    height: int
    width: int
    orientation: int = 1
    animated: bool = False
    depth: int = 8
    extras: tuple[int, ...] = ()  # the kinds of the channels beyond the colours
    premultiplied: bool = False
    lossy: bool = True
    has_profile: bool = False
    is_srgb: bool = True
    colour: str = SRGB
    """The bits that describe the colour space."""
    colour_at: int = 0
    has_tone_mapping: bool = False

    @property
    def alpha(self) -> bool:
        return self.extras == (_ALPHA,)


class _Bits:
    def __init__(self, data: bytes) -> None:
        self.text, self.at = "".join(f"{byte:08b}"[::-1] for byte in data[:_LONGEST]), 16

    def take(self, count: int = 1) -> int:
        self.at += count
        if self.at > len(self.text):
            raise EOFError("the header is cut short")
        return int(self.text[self.at - count : self.at][::-1] or "0", 2)

    def field(self, choices: _Field) -> int:
        offset, count = choices[self.take(2)]
        return offset + self.take(count)

    def skip(self, *counts: int) -> None:
        """Pass a field, given how many bits follow for each choice."""
        self.take(counts[self.take(2)])


def parse(codestream: bytes) -> Header:
    bits = _Bits(codestream)
    header = Header(*_size(bits))
    if bits.take():  # all as by default
        return header
    if bits.take():
        _read_extra_fields(bits, header)
    header.depth = _depth(bits)
    bits.take()
    count = bits.field(((0, 0), (1, 0), (2, 4), (1, 12)))
    header.extras = tuple(_extra_channel(bits, header) for _ in range(count))
    header.lossy, header.colour_at = bool(bits.take()), bits.at
    if not bits.take():
        _read_colour(bits, header)
    header.colour = bits.text[header.colour_at : bits.at]
    return header


def with_colour(codestream: bytes, colour: str) -> bytes:
    """A lossless codestream from imagecodecs, which calls all of more than 8 bits linear."""
    header, text = parse(codestream), _Bits(codestream).text
    start = header.colour_at + len(header.colour)
    rest = "1" * header.has_tone_mapping + "00" + "1"  # no extensions, and defaults
    assert not header.lossy and text.startswith(rest, start)
    new = text[: header.colour_at] + colour + rest
    head = int(new[::-1], 2).to_bytes(-(-len(new) // 8), "little")
    return head + codestream[-(-(start + len(rest)) // 8) :]


def _size(bits: _Bits) -> tuple[int, int]:
    small = bits.take()

    def side() -> int:
        return 8 * (bits.take(5) + 1) if small else bits.field(_SIDE)

    height, ratio = side(), bits.take(3)
    return height, height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side()


def _read_extra_fields(bits: _Bits, header: Header) -> None:
    header.orientation, header.has_tone_mapping = bits.take(3) + 1, True
    if bits.take():  # a size to be shown at
        _size(bits)
    if bits.take():  # a preview
        bits.field(side := _PREVIEW_SIDE[bits.take()])
        if not bits.take(3):
            bits.field(side)
    if bits.take():
        header.animated = True
        for counts in ((0, 0, 10, 30), (0, 0, 8, 10), (0, 3, 16, 32)):  # its rate, and loops
            bits.skip(*counts)
        bits.take()


def _depth(bits: _Bits) -> int:
    if not bits.take():
        return bits.field(((8, 0), (10, 0), (12, 0), (1, 6)))
    depth = bits.field(((32, 0), (16, 0), (24, 0), (1, 6)))
    bits.take(4)  # the exponent's
    return depth


def _extra_channel(bits: _Bits, header: Header) -> int:
    if bits.take():
        return _ALPHA
    kind = bits.field(_ENUM)
    _depth(bits)
    bits.skip(0, 0, 0, 3)
    bits.take(8 * bits.field(((0, 0), (0, 4), (16, 5), (48, 10))))  # its name
    if kind == _ALPHA:
        header.premultiplied = bool(bits.take())
    elif kind == _SPOT:
        bits.take(64)
    elif kind == _MOSAIC:
        bits.skip(0, 2, 4, 8)
    return kind


def _read_colour(bits: _Bits, header: Header) -> None:
    header.has_profile, space = bool(bits.take()), bits.field(_ENUM)
    if header.has_profile:
        return
    usual = []
    for numbers, present in ((2, space != _XYB), (6, space not in (_XYB, _GREY))):
        usual.append((code := bits.field(_ENUM) if present else 1) == 1)  # white, then primaries
        for _ in range(numbers * (code == _CUSTOM)):
            bits.field(_CHROMATICITY)
    if space != _XYB:
        usual.append((bits.take(24) if bits.take() else bits.field(_ENUM)) == _SRGB_CURVE)
    bits.field(_ENUM)
    header.is_srgb = all(usual)
