"""From a file's bytes to UTF-8, and back to exactly the same bytes."""

import codecs
import re
from dataclasses import dataclass

from tvtool.io.table_options import TableError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
    "utf-8": codecs.BOM_UTF8,
}
_CODE_PAGES = ["cp1251", "cp932", "gbk", "cp949", "cp950", "cp1253", "cp1255", "cp1256", "cp874"]
_OTHER_FORMATS = {
    b"PK\x03\x04": ("a ZIP archive or a spreadsheet", "unpack it, or save it as CSV"),
    b"\xd0\xcf\x11\xe0": ("an old or encrypted Excel workbook", "save it as plain .xlsx or CSV"),
    b"\x1f\x8b": ("compressed with gzip", "unpack it"),
    b"BZh91AY": ("compressed with bzip2", "unpack it, or use gzip"),
    b"\xfd7zXZ": ("compressed with xz", "unpack it, or use gzip"),
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", "unpack it, or use gzip"),
    b"%PDF-": ("a PDF document", "save the table as CSV"),
}
_SAMPLE = 1 << 16


@dataclass(frozen=True)
class TextEncoding:
    name: str = "utf-8"
    mark: bytes = b""
    guessed: bool = False

    def restore(self, data: bytes) -> bytes:
        """UTF-8 `data` as the file stored it."""
        if self.name != "utf-8":
            data = data.decode("utf-8", "surrogatepass").encode(self.name, "surrogatepass")
        return self.mark + data


def decode(raw: bytes, name: str | None) -> tuple[bytes, TextEncoding]:
    """The file as UTF-8 without a byte-order mark. Stray bytes in UTF-8 are left in place."""
    for magic, (kind, remedy) in _OTHER_FORMATS.items():
        if raw.startswith(magic):
            raise TableError(f"the file is {kind}, not a text table", remedy)
    encoding = _identify(raw, name)
    data = raw[len(encoding.mark) :]
    if encoding.name != "utf-8":
        try:
            data = data.decode(encoding.name, "surrogatepass").encode("utf-8", "surrogatepass")
        except UnicodeError as error:
            raise TableError(
                f"the text is cut short or is not {encoding.name}",
                "name its encoding with --encoding",
            ) from error
        if encoding.restore(data) != raw:
            # Some code pages have two codes for a character. The bytes matter more than names.
            data, encoding = raw, TextEncoding()
    head = data[:_SAMPLE]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 2 + len(head) // 100:
        raise TableError("the file is not text", "give a table, such as CSV, TSV or .npy")
    return data, encoding


def readable(data: bytes) -> str:
    """Text from UTF-8, in which a stray byte is taken to be Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return re.sub(
            "[\udc80-\udcff]",
            lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
            data.decode("utf-8", "surrogateescape"),
        )


def _identify(raw: bytes, name: str | None) -> TextEncoding:
    for marked, mark in _MARKS.items():
        if raw.startswith(mark):
            return TextEncoding(marked, mark)
    if name is not None:
        name = codecs.lookup(name).name.removesuffix("-sig")
        if name in ("utf-16", "utf-32"):
            name += "-be" if raw.startswith(b"\0") else "-le"
        return TextEncoding(name)
    head = raw[:_SAMPLE]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 > 2 * min(even, odd):
        return TextEncoding("utf-16-be" if even > odd else "utf-16-le")
    if raw.isascii() or _mostly_utf8(raw):
        return TextEncoding()
    return TextEncoding(_code_page(raw), guessed=True)


def _mostly_utf8(raw: bytes) -> bool:
    valid = raw.decode("utf-8", "ignore")
    stray = len(raw) - len(valid.encode())
    return stray <= len(valid) - len(valid.encode("ascii", "ignore"))


def _code_page(raw: bytes) -> str:
    """The likeliest code page. Numbers read the same in all of them; only names differ."""
    foreign = re.search(rb"[\x80-\xff]", raw)
    start = max(0, foreign.start() - 80) if foreign else 0
    words = re.findall(rb'[^\r\n\t,;"]+', raw[start : start + _SAMPLE])[:-1]
    sample = b" ".join(dict.fromkeys(word for word in words if not word.isascii()))
    # Western text has an accent here and there; other scripts have whole runs of high bytes.
    candidates = ["cp1252"]
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample):
        from charset_normalizer import from_bytes

        matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
        candidates = [match.encoding for match in matches] + candidates
    for name in candidates:
        try:
            raw.decode(name)
        except UnicodeDecodeError:
            continue
        return name
    return "latin-1"
