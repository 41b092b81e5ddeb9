"""The ZIP archive of a workbook, and the XML of its cells.

Saving with openpyxl would drop charts, pictures and the results of formulas. So new values are
put into the sheet's own XML, and every other part is copied.
"""

import copy
import html
import io
import posixpath
import re
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from xml.etree import ElementTree

from tvtool._base import monitoring
from tvtool.io._faults import Refusal, check_size

Changes = Mapping[int, Mapping[int, str | float]]  # by row and then column, both from 1


def _element(name: bytes) -> re.Pattern[bytes]:
    """Its groups are the namespace's prefix, the attributes and the content."""
    return re.compile(rb"<(\w+:|)%b\b([^>]*?)(?:/>|>(.*?)</\1%b>)" % (name, name), re.S)


_DATA, _ROW, _CELL, _FORMULA = map(_element, (b"sheetData", b"row", b"c", b"f"))
_ANY_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_WORKING_COPIES = 8  # bytes of memory for each byte of XML


def is_workbook(raw: bytes) -> bool:
    """A ZIP archive that cannot be listed passes for one if it starts as workbooks do."""
    if not raw.startswith(b"PK\x03\x04"):
        return False
    with suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
        return "xl/workbook.xml" in zipfile.ZipFile(io.BytesIO(raw)).namelist()
    return any(part in raw[:2048] for part in (b"[Content_Types].xml", b"_rels/", b"docProps/"))


class Package:
    def __init__(self, raw: bytes) -> None:
        self.raw, self._archive = raw, zipfile.ZipFile(io.BytesIO(raw))
        check_size((sum(part.file_size for part in self._archive.infolist()),), _WORKING_COPIES)
        self.has_macros = b"macroEnabled" in self._archive.read("[Content_Types].xml")
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        paths = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:]
            for link in links
        }
        sheets = ElementTree.fromstring(self._archive.read("xl/workbook.xml")).iterfind(
            "{*}sheets/{*}sheet"
        )
        self._paths = {
            sheet.get("name"): paths[value]
            for sheet in sheets
            for key, value in sheet.items()
            if key.endswith("}id") and value in paths
        }

    @property
    def sheet_count(self) -> int:
        return len(self._paths)

    def formulas(self, sheet: str) -> set[tuple[int, int]]:
        """The row and column of each cell that a formula fills."""
        from openpyxl.utils import rows_from_range
        from openpyxl.utils.cell import coordinate_to_tuple

        xml, found = self._archive.read(self._paths[sheet]), set()
        for row, column, formula in _formulas(xml):
            found.add((row, column))
            if _attribute(formula[2], b"t") in ("array", "dataTable"):
                filled = rows_from_range(_attribute(formula[2], b"ref"))
                found |= {coordinate_to_tuple(name) for names in filled for name in names}
        return found

    def edited(self, sheet: str, changes: Changes) -> bytes:
        """The workbook with these values in one sheet. Cells keep their styles."""
        if not changes:
            return self.raw
        parts = {part.filename: self._archive.read(part) for part in self._archive.infolist()}
        path = self._paths[sheet]
        overwritten = [
            found for found in _formulas(parts[path]) if found[1] in changes.get(found[0], ())
        ]
        parts[path] = _with_values(parts[path], changes, _shared_formulas(overwritten))
        if overwritten:
            _drop_calculation_order(parts)
        if any(_ANY_FORMULA.search(parts.get(path, b"")) for path in self._paths.values()):
            parts["xl/workbook.xml"] = _recalculating(parts["xl/workbook.xml"])
            monitoring.current().note(
                "formulas hold their old results until a spreadsheet program opens the workbook"
            )
        stream = io.BytesIO()
        with zipfile.ZipFile(stream, "w") as archive:
            for part in self._archive.infolist():
                if part.filename in parts:
                    archive.writestr(copy.copy(part), parts.pop(part.filename))
        return stream.getvalue()


def cell_name(row: int, column: int) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(column)}{row}"


def _attribute(attributes: bytes, name: bytes) -> str:
    match = re.search(rb"""\s%b\s*=\s*["']([^"']*)""" % name, attributes)
    return match[1].decode() if match else ""


def _without(attributes: bytes, names: bytes) -> bytes:
    return re.sub(rb"""\s(?:%b)\s*=\s*["'][^"']*["']""" % names, b"", attributes)


def _numbered(kind: re.Pattern[bytes], xml: bytes) -> Iterator[tuple[int, re.Match[bytes]]]:
    """Rows or cells with their numbers. One that does not say follows the one before."""
    from openpyxl.utils import column_index_from_string

    number = 0
    for match in kind.finditer(xml):
        name = _attribute(match[2], b"r")
        letters = name.rstrip("0123456789")
        number = column_index_from_string(letters) if letters else int(name or number + 1)
        yield number, match


def _formulas(xml: bytes) -> Iterator[tuple[int, int, re.Match[bytes]]]:
    for row, content in _numbered(_ROW, xml) if _ANY_FORMULA.search(xml) else ():
        for column, cell in _numbered(_CELL, content[3] or b""):
            if formula := _FORMULA.search(cell[3] or b""):
                yield row, column, formula


def _shared_formulas(
    overwritten: list[tuple[int, int, re.Match[bytes]]],
) -> dict[str, tuple[str, str]]:
    """The text and cell of each formula that other cells may borrow, by its index."""
    shared = {}
    for row, column, formula in overwritten:
        kind, name = _attribute(formula[2], b"t"), cell_name(row, column)
        if kind in ("array", "dataTable") and _attribute(formula[2], b"ref") != name:
            cause = f"cell {name} holds a formula that fills a range"
            raise Refusal(cause, "paste the range as values, or write .csv")
        if kind == "shared" and formula[3]:
            shared[_attribute(formula[2], b"si")] = html.unescape(formula[3].decode()), name
    return shared


def _with_values(xml: bytes, changes: Changes, shared: Mapping[str, tuple[str, str]]) -> bytes:
    data = _DATA.search(xml)
    if not data:
        raise Refusal("the sheet's XML is not in UTF-8", "save the workbook again, or write .csv")
    prefix, found = data[1], dict(_numbered(_ROW, data[3]))
    rows = []
    for row in sorted({*found, *changes}):
        old = found.get(row)
        if old and row not in changes and not shared:
            rows.append(old[0])
            continue
        monitoring.current().alive()
        cells = dict(_numbered(_CELL, old[3] or b"")) if old else {}
        new = {column: _unshared(cell, row, column, shared) for column, cell in cells.items()}
        for column, value in changes.get(row, {}).items():
            kept = _without(cells[column][2], b"r|t|cm|vm") if column in cells else b""
            new[column] = _cell(prefix, cell_name(row, column), kept, value)
        attributes = _without(old[2], b"r|spans") if old else b""
        content = b"".join(new[column] for column in sorted(new))
        rows.append(b'<%brow r="%d"%b>%b</%brow>' % (prefix, row, attributes, content, prefix))
    return xml[: data.start(3)] + b"".join(rows) + xml[data.end(3) :]


def _cell(prefix: bytes, name: str, attributes: bytes, value: str | float) -> bytes:
    if isinstance(value, str):
        kind, content = ' t="inlineStr"', "<{0}is><{0}t>{1}</{0}t></{0}is>"
    else:
        kind, content = "", "<{0}v>{1}</{0}v>"
    tag = prefix.decode()
    content = content.format(tag, html.escape(str(value), quote=False))
    return f'<{tag}c r="{name}"{attributes.decode()}{kind}>{content}</{tag}c>'.encode()


def _unshared(
    cell: re.Match[bytes], row: int, column: int, shared: Mapping[str, tuple[str, str]]
) -> bytes:
    """The cell, with a formula of its own if it borrowed one that is being overwritten."""
    formula = _FORMULA.search(cell[0]) if shared else None
    if not formula or (index := _attribute(formula[2], b"si")) not in shared:
        return cell[0]
    from openpyxl.formula.translate import Translator

    text, origin = shared[index]
    own = Translator(f"={text}", origin).translate_formula(cell_name(row, column))[1:]
    written = b"<%bf>%b</%bf>" % (formula[1], html.escape(own, quote=False).encode(), formula[1])
    return cell[0].replace(formula[0], written)


def _drop_calculation_order(parts: dict[str, bytes]) -> None:
    """Excel calls a workbook corrupt if this list names a cell that has no formula."""
    parts.pop("xl/calcChain.xml", None)
    for index in ("[Content_Types].xml", "xl/_rels/workbook.xml.rels"):
        parts[index] = re.sub(rb"<[^<>]*calcChain\.xml[^<>]*(?:/>|></[^<>]*>)", b"", parts[index])


def _recalculating(xml: bytes) -> bytes:
    """workbook.xml, asking for formulas to be worked out when it is next opened."""
    flag = b' fullCalcOnLoad="1"'
    if old := _element(b"calcPr").search(xml):
        return xml[: old.start(2)] + _without(old[2], b"fullCalcOnLoad") + flag + xml[old.end(2) :]
    # The schema fixes the order of elements.
    earlier = (b"sheets", b"functionGroups", b"externalReferences", b"definedNames")
    last = max(filter(None, (_element(name).search(xml) for name in earlier)), key=re.Match.end)
    return xml[: last.end()] + b"<%bcalcPr%b/>" % (last[1], flag) + xml[last.end() :]
