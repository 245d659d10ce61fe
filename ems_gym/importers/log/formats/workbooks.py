"""The sheets of an Excel or OpenDocument workbook, as a person sees them."""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ems_gym.importers.log.formats.text_table import (
    MAX_TITLE_LINES,
    IsKnown,
    TextTable,
    table_of,
    text_of,
)
from ems_gym.importers.report import Report
from ems_gym.importers.sources import xml_elements
from ems_gym.support.errors import brief

_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\b[^>]*\shidden=["'](?:1|true)""")


class _Sheet(NamedTuple):
    names: list[str]
    rows: dict[int, list[Any]]  # below the header, by line
    merged_cells: int  # that took the value of their range


class Workbook:
    """`headers` has the names of the columns in each sheet that holds anything."""

    def __init__(self, path: Path, is_known: IsKnown) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        self._path, self._sheets, self.hidden = path, {}, set()
        for each in book.sheets_metadata:
            is_table = each.typ == SheetTypeEnum.WorkSheet
            if is_table and (sheet := _sheet(book.get_sheet_by_name(each.name), is_known)):
                self._sheets[each.name] = sheet
                if each.visible != SheetVisibleEnum.Visible:
                    self.hidden.add(each.name)
        self.headers: dict[str, Sequence[str]] = {
            name: sheet.names for name, sheet in self._sheets.items()
        }

    def table(self, name: str, report: Report) -> TextTable:
        sheet, where = self._sheets[name], f"{brief(name)} of {self._path.name}"
        report.read(f"merged cell{{s}} in {where}, with their range's value", sheet.merged_cells)
        report.questioned(
            f"hidden or filtered row{{s}} in {where}: read like the others; delete any that do not "
            "belong, or use --where",
            _hidden_rows(self._path, name),
        )
        return table_of(self._path, sheet.names, sheet.rows)


def _sheet(sheet: Any, is_known: IsKnown) -> _Sheet | None:
    """Its header is the early row with the most known names.

    Only the first cell of a merged range holds its value. The range is filled downward before the
    header is sought, and across only then, or a title would look like a header.
    """
    cells = sheet.to_python(skip_empty_area=False)
    rows = {line: row for line, row in enumerate(cells, 1) if row.count("") < len(row)}
    if not rows:
        return None
    width, merged = len(cells[0]), []
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top + 1 in rows and left < width:
            lines = [
                line for line in range(top + 1, min(bottom + 1, len(cells)) + 1) if line in rows
            ]
            merged.append((lines, left, min(right + 1, width)))
            for line in lines:
                rows[line][left] = cells[top][left]
    early = {line: list(map(text_of, rows[line])) for line in list(rows)[:MAX_TITLE_LINES]}
    usual = max(sum(map(bool, row)) for row in early.values()) - 1
    header = max(
        early, key=lambda n: (sum(map(is_known, early[n])), sum(map(bool, early[n])) >= usual)
    )
    names, filled = list(early[header]), 0
    for lines, left, end in merged:
        value = rows[lines[0]][left]
        if lines[-1] == header - 1:  # a heading over columns such as Date and Time
            for at in range(left, end if end - left < width else left):
                if names[at] and early[header].count(names[at]) > 1:
                    names[at] = f"{text_of(value)} {names[at]}"
        elif lines[0] > header and rows[lines[0]].count("") < width - 1:  # or it is a subheading
            filled += len(lines) * (end - left) - 1
            for line in lines:
                rows[line][left:end] = [value] * (end - left)
    return _Sheet(names, {line: row for line, row in rows.items() if line > header}, filled)


def _hidden_rows(path: Path, sheet: str) -> int:
    """calamine does not tell them, so they are counted in the XML of an .xlsx file."""
    parts = ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    if not zipfile.is_zipfile(path):
        return 0
    with zipfile.ZipFile(path) as archive:
        if not set(parts) <= set(archive.namelist()):
            return 0
        sheets, links = (list(xml_elements(archive.open(part), path)) for part in parts)
        ids = {
            value
            for each in sheets
            if each.tag == "sheet" and each.get("name") == sheet
            for key, value in each.items()
            if key.endswith("}id")
        }
        targets = tuple(
            each.get("Target", "").lstrip("/") for each in links if each.get("Id") in ids
        )
        members = [name for name in archive.namelist() if name.endswith(targets)]
        return sum(len(_HIDDEN_ROW.findall(archive.read(name))) for name in members)
