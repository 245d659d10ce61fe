"""What kind of file an input is, by its content, so that a wrong one is named as what it is."""

import re
import zipfile
from enum import Enum
from pathlib import Path

from ems_gym.importers.sources import ARCHIVE_ERRORS, OLD_OFFICE_MAGIC, open_bytes
from ems_gym.support.files import marked_encoding

_HEAD_BYTES = 4096


class FileType(Enum):
    """A value is what a message calls such a file."""

    TEXT = "a text file, such as CSV"
    SPREADSHEET = "a spreadsheet"
    PARQUET = "a Parquet file"
    JSON = "a JSON or GeoJSON file"
    SHAPEFILE = "a shapefile"
    GEOPACKAGE = "a GeoPackage"
    GRAPHML = "a GraphML road network"
    OSM = "raw OpenStreetMap data"
    KML = "a KML map"
    HTML = "a web page"
    XML = "an XML file"
    PDF = "a PDF document"
    DOCUMENT = "a word processor's document or a presentation"
    IMAGE = "an image"
    DATABASE = "a database"
    DBASE = "a dBase table, which is one part of a shapefile"
    SHAPEFILE_PART = "one part of a shapefile, whose main file ends in .shp"
    ARROW = "an Arrow or Feather file"
    PYTHON = "a NumPy or pickle file"
    STATISTICS = "a file of R, SAS, SPSS or Stata"
    ARCHIVE = "an archive other than zip or gzip"
    LFS_POINTER = "a Git LFS pointer, and not the file that it stands for"
    BINARY = "a binary file"


_BY_SUFFIX = {".dbf": FileType.DBASE} | dict.fromkeys(
    (".shx", ".prj", ".cpg"), FileType.SHAPEFILE_PART
)
_BY_BYTES = {
    FileType.PARQUET: rb"PAR1[\x00-\x1f]",
    FileType.SHAPEFILE: rb"\x00\x00\x27\x0a",
    FileType.GEOPACKAGE: rb"SQLite format 3.{53}GP",
    FileType.DATABASE: rb"SQLite format 3|.{4}Standard (Jet|ACE) DB|.{8}DUCK",
    FileType.PDF: rb"%PDF-",
    FileType.DOCUMENT: rb"\{\\rtf",
    FileType.IMAGE: rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II[*+]\x00|MM\x00[*+]",
    FileType.ARROW: rb"ARROW1|FEA1",
    FileType.PYTHON: rb"\x93NUMPY|\x80[\x02-\x05]",
    FileType.STATISTICS: rb"RD[AX]\d\n|X\n\x00|\$FL[23]|<stata_dta>|\x00{12}\xc2\xea\x81",
    FileType.ARCHIVE: rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|.{257}ustar",
    FileType.OSM: rb".{6}OSMHeader",
    FileType.LFS_POINTER: rb"version https://git-lfs",
}
_BY_TEXT = {
    FileType.GRAPHML: r"<.*?\bgraphml\b",
    FileType.OSM: r"(<[^>]*>\s*)?<osm\b",
    FileType.KML: r"(<[^>]*>\s*)?<kml\b",
    FileType.HTML: r"(<[^>]*>\s*)?<(!doctype html|html|table)\b",
    FileType.XML: r"<[?!]|<\w[^>]*>\s*<",
    FileType.JSON: r'((//|```)[^\n]*\n\s*){0,9}(\{\s*"|\[\s*[{\[])',
    FileType.BINARY: r"([^\x01-\x08]*[\x01-\x08]){5}",
}


def file_type(path: Path) -> FileType:
    """The type of a file, or of the one file in a gzip or zip."""
    if packed := _type_of_container(path):
        return packed
    with open_bytes(path) as stream:
        head = stream.read(_HEAD_BYTES)
    if named := _BY_SUFFIX.get(path.suffix.lower()):
        return named
    for kind, magic in _BY_BYTES.items():
        if re.match(magic, head, re.DOTALL):
            return kind
    text = head.decode(marked_encoding(head) or "latin-1", "replace").lstrip("\ufeff \t\r\n")
    found = (kind for kind, start in _BY_TEXT.items() if re.match(start, text, re.I | re.DOTALL))
    return next(found, FileType.TEXT)


def _type_of_container(path: Path) -> FileType | None:
    """For the formats that themselves hold several files."""
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            if file.read(4) == OLD_OFFICE_MAGIC:
                is_text = path.suffix.lower() in (".doc", ".ppt")
                return FileType.DOCUMENT if is_text else FileType.SPREADSHEET
        with zipfile.ZipFile(path) as archive:
            names = [name.lower() for name in archive.namelist()]
    except (OSError, *ARCHIVE_ERRORS):  # `open_bytes` says what is wrong, if anything is
        return None
    if any(name.startswith(("word/", "ppt/")) for name in names) or path.suffix.lower() == ".odt":
        return FileType.DOCUMENT
    if {"[content_types].xml", "mimetype"} & set(names):
        return FileType.SPREADSHEET
    suffixes = {Path(name).suffix for name in names}
    if ".npy" in suffixes:
        return FileType.PYTHON
    return FileType.SHAPEFILE if ".shp" in suffixes else None
