"""Open the files that are imported: any text encoding, packed or not, and XML without entities.

A file's type is told by its content, so that a wrong one is named as what it is.
"""

import codecs
import gzip
import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import Enum
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ems_gym.importers.report import Report
from ems_gym.support.errors import InputError
from ems_gym.support.files import marked_encoding

LEGACY_ENCODING = "cp1252"
_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
# zipfile raises RuntimeError for a password, and its subclass for an unknown compression.
ARCHIVE_ERRORS = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError)
_BLOCK = 2**20
_SPREADSHEET = "is a spreadsheet; save its sheet as CSV"
_HEAD_BYTES = 4096


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """A file's content, or that of the one file in a gzip or zip. Nothing is unpacked to disk."""
    if not path.is_file():
        problem = "is not a plain file" if path.exists() else "does not exist"
        raise InputError(f"{path}: {problem}; check the path")
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(path.open("rb"))
            magic = stream.peek(4)[:4]
            if magic == _OLD_OFFICE_MAGIC:
                raise InputError(f"{path}: {_SPREADSHEET}")
            if magic.startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.open(stream))
            elif magic == b"PK\x03\x04":
                archive = stack.enter_context(zipfile.ZipFile(stream))
                stream = stack.enter_context(archive.open(_only_member(path, archive)))
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from error
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{path}: cannot be unpacked ({error}); fetch it again") from error


def _only_member(path: Path, archive: zipfile.ZipFile) -> str:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise InputError(f"{path}: {_SPREADSHEET}")
    if len(names) != 1:
        raise InputError(f"{path}: holds {len(names)} files; unzip it and name one")
    return names[0]


def encoding_of(stream: IO[bytes]) -> str:
    """The Unicode encoding of a stream, or `LEGACY_ENCODING` if it has none. Rewinds it."""
    encoding = marked_encoding(block := stream.read(_BLOCK))
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        while block and encoding is None:
            decoder.decode(block)
            block = stream.read(_BLOCK)
    except UnicodeDecodeError:
        encoding = LEGACY_ENCODING
    stream.seek(0)
    return encoding or "utf-8"


def chosen_encoding(detected: str, given: str | None, name: str, report: Report) -> str:
    """One flag serves several files, so it yields to a file that shows its own encoding."""
    if detected != LEGACY_ENCODING:
        return detected
    if given is None:
        report.guessed(f"{name} is not Unicode, so it is read as {detected} (--encoding)")
    return given or detected


def as_text(stream: IO[bytes], encoding: str | None = None) -> IO[str]:
    """A stream decoded, with every kind of line end made a newline."""
    return io.TextIOWrapper(stream, encoding or encoding_of(stream), errors="replace")


def xml_elements(stream: IO[bytes], path: Path) -> Iterator[Element]:
    """Each element as it closes, the root last, with the namespace taken off its tag."""
    try:
        with as_text(stream) as text:
            start = text.tell()
            while (letter := text.read(1)).isspace() or letter == "\ufeff":
                start = text.tell()
            text.seek(start)
            for _, element in ElementTree.iterparse(text):
                element.tag = element.tag.rpartition("}")[2]
                yield element
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares XML entities, which are refused; remove its DOCTYPE"
        ) from None
    except ParseError as error:
        raise InputError(f"{path}: not well-formed XML ({error}); mend it there") from None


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
    NEMSIS = "a NEMSIS data set"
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
    FileType.NEMSIS: r"<.*?\bEMSDataSet\b",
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
            if file.read(4) == _OLD_OFFICE_MAGIC:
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
