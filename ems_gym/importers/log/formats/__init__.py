"""Open a table in any of the formats that analysts keep.

Values become the texts that a CSV export would hold, so that both give the same scenario.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ems_gym.importers.log.formats import geo, records
from ems_gym.importers.log.formats.delimited import find_table
from ems_gym.importers.log.formats.text_table import IsKnown, TextTable
from ems_gym.importers.log.formats.workbooks import Workbook
from ems_gym.importers.log.names import normalized
from ems_gym.importers.options import LogOptions
from ems_gym.importers.report import Report
from ems_gym.importers.sources import FileType, file_type
from ems_gym.support.errors import InputError, brief, suggestion

_OF_ONE_TABLE = (FileType.TEXT, FileType.JSON, FileType.NEMSIS, FileType.PARQUET)
_SHEET_WORDS = {
    "calls": ("call", "incident", "log"),
    "bases": ("base", "station", "post"),
    "hospitals": ("hospital",),
    "zones": ("zone", "postcode", "zip"),
    "travel_times": ("travel", "matrix", "minutes"),
}


def read_table(
    path: Path, kind: str, is_known: IsKnown, options: LogOptions, report: Report
) -> TextTable:
    """The table of `kind`, such as "calls", in a file."""
    found = file_type(path)

    def chosen(headers: dict[str, Sequence[str]], hidden: Collection[str] = ()) -> str:
        given = options.sheets.get(kind)
        return _choose_sheet(path, kind, headers, hidden, is_known, given, report)

    if kind in options.sheets and found in _OF_ONE_TABLE:
        raise InputError(f"{path}: is {found.value}, with no sheets or layers; leave --sheet out")
    if found is FileType.TEXT:
        return find_table(path, options.encoding, is_known, report)
    with _damage_named(path, found):
        if found is FileType.SPREADSHEET:
            book = Workbook(path, is_known)
            return book.table(chosen(book.headers, book.hidden), report)
        if found is FileType.JSON:
            return records.json_table(path, options.encoding, report)
        if found is FileType.NEMSIS:
            return records.nemsis_table(path)
        if found is FileType.PARQUET:
            return geo.parquet_table(path)
        if found in (FileType.SHAPEFILE, FileType.GEOPACKAGE):
            layers = geo.layers_of(path, found)
            name = chosen({name: layer.names for name, layer in layers.items()})
            return geo.layer_table(path, layers[name], options.encoding, report)
    raise InputError(
        f"{path}: is {found.value}; give the {kind.replace('_', ' ')} as CSV, Excel, Parquet, "
        "GeoJSON, a shapefile (.shp) or a GeoPackage"
    )


@contextmanager
def _damage_named(path: Path, found: FileType) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"{path}: seems to be {found.value}, but cannot be read ({brief(str(error), 200)}); "
            "export it again, with no password, or save it as CSV"
        ) from error


def _choose_sheet(
    path: Path,
    kind: str,
    headers: dict[str, Sequence[str]],
    hidden: Collection[str],
    is_known: IsKnown,
    given: str | None,
    report: Report,
) -> str:
    """The sheet or layer that was named, or else the likeliest by its name and its columns.

    A hidden sheet is taken only if no visible one has a column that is looked for.
    """
    if not headers:
        raise InputError(f"{path}: holds no table; give a file with a header row")
    if given is not None:
        for name in headers:
            if normalized(name) == normalized(given):
                return name
        raise InputError(f"{path}: has no sheet {brief(given)}; {suggestion(given, headers)}")

    def likelihood(name: str) -> tuple[bool, bool, int, bool]:
        known = sum(map(is_known, headers[name]))
        is_named = any(word in normalized(name) for word in _SHEET_WORDS[kind])
        may_hold, is_shown = known > 0 or kind == "travel_times", name not in hidden
        return may_hold and is_shown, may_hold and is_named, known, is_shown

    best, flag = max(headers, key=likelihood), f"--sheet {kind}=NAME"
    if best in hidden:
        report.questioned(f"the {kind} are read from {brief(best)}, a hidden sheet ({flag})")
    elif hidden:
        report.read(f"no hidden sheet of {path.name}: {brief(sorted(hidden), 120)} ({flag})")
    if others := [name for name in headers if name != best and name not in hidden]:
        text = f"the {kind} are in {brief(best)} of {path.name}, and not {brief(others, 120)}"
        alike = kind == "calls" and any(headers[name] == headers[best] for name in others)
        if alike:
            report.questioned(f"{text}, with the same columns; join them, or choose with {flag}")
        else:
            report.guessed(f"{text} ({flag})")
    return best
