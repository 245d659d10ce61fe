"""Open the files that are imported: any text encoding, packed or not, and XML without entities."""

import codecs
import gzip
import io
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ems_gym.support.errors import InputError
from ems_gym.support.files import marked_encoding

LEGACY_ENCODING = "cp1252"
OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
# zipfile raises RuntimeError for a password, and its subclass for an unknown compression.
ARCHIVE_ERRORS = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError)

_BLOCK = 2**20
_SPREADSHEET = "is a spreadsheet; save its sheet as CSV"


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
            if magic == OLD_OFFICE_MAGIC:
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
