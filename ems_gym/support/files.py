"""Read files as people save them, and write files whole or not at all."""

import codecs
import glob
import math
import os
import shutil
import uuid
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

import numpy as np

from ems_gym.support.errors import InputError

# UTF-32 LE starts with the mark of UTF-16 LE, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Inside `replacing_together`, the scratch file that is to become each path.
_staged: ContextVar[dict[Path, Path] | None] = ContextVar("staged", default=None)


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a file's first bytes show, by a byte order mark or zero bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    if sample[1::2].count(0) > len(sample) / 4:
        return "utf-16-le"
    if sample[0::2].count(0) > len(sample) / 4:
        return "utf-16-be"
    return None


def read_text(path: Path, max_bytes: int) -> str:
    """Decode a UTF-8, UTF-16 or UTF-32 file, with every kind of line end made a newline."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from error
    if len(raw) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 2**20:g} MiB")
    encoding = marked_encoding(raw) or "utf-8"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line} is not valid {encoding.upper()} text; save the file as UTF-8"
        ) from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    scratch, staged = path.parent / f".{uuid.uuid4().hex}.part{path.suffix}", _staged.get()
    try:
        with _writing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            if staged is None:
                scratch.replace(path)
            else:
                staged[path] = scratch
    finally:
        if os.path.lexists(scratch) and scratch not in (staged or {}).values():
            scratch.unlink()


@contextmanager
def replacing_together() -> Iterator[None]:
    """Let the files that the block writes replace the earlier ones only when all are written.

    They are then renamed in the order of writing, which an error or Ctrl-C undoes. A process that
    is killed among the renames leaves the earlier files as `earlier_versions`. So a file that
    refers to another is written last, and its reader looks among those if the other does not fit.
    """
    if _staged.get() is not None:
        yield
        return
    staged: dict[Path, Path] = {}
    token = _staged.set(staged)
    try:
        yield
        _rename_all(staged)
    finally:
        _staged.reset(token)
        for scratch in staged.values():
            scratch.unlink(missing_ok=True)


def earlier_versions(path: Path) -> list[Path]:
    """What `path` held before a `replacing_together` that was killed."""
    return sorted(path.parent.glob(f".{glob.escape(path.name)}.{'?' * 8}.earlier"))


def _rename_all(staged: Mapping[Path, Path]) -> None:
    ending = f"{uuid.uuid4().hex[:8]}.earlier"
    kept = {path: path.with_name(f".{path.name}.{ending}") for path in staged if path.exists()}
    try:
        for path, earlier in kept.items():
            with _writing(path):
                try:
                    earlier.hardlink_to(path)
                except OSError:  # some file systems have no links
                    shutil.copy2(path, earlier)
        for path, scratch in staged.items():
            with _writing(path):
                scratch.replace(path)
    except BaseException:
        for path in reversed(list(staged)):
            with _writing(path):
                if staged[path].exists():  # it was not yet renamed
                    kept.get(path, staged[path]).unlink(missing_ok=True)
                elif path in kept:
                    kept[path].replace(path)
                else:
                    path.unlink()
        raise
    for path in staged:
        for earlier in earlier_versions(path):
            earlier.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from error


def check_writable(path: Path) -> None:
    """Refuse an output path before long work is spent on what would go there."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path}: cannot be written, since {folder} is not a writable folder")


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, whole or not at all."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray], compress: bool = True) -> None:
    """Write an .npz archive with no pickle in it, whole or not at all."""
    compression = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w", compression) as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_arrays(path: Path, max_bytes: int) -> dict[str, np.ndarray]:
    """Read an .npz archive. Pickles, and arrays past `max_bytes` in all, are refused unread."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
            if sum(_declared_bytes(archive, name) for name in names) > max_bytes:
                raise InputError(f"{path}: its arrays pass the limit of {max_bytes / 2**20:g} MiB")
            return {name.removesuffix(".npy"): _read_member(archive, name) for name in names}
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from error
    except Exception as error:  # a damaged archive fails in many ways, in zipfile and in NumPy
        raise InputError(
            f"{path}: not an .npz file of plain arrays, or damaged ({error})"
        ) from error


def _declared_bytes(archive: zipfile.ZipFile, name: str) -> int:
    with archive.open(name) as member:
        if np.lib.format.read_magic(member) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(member)
    return abs(math.prod(shape)) * dtype.itemsize


def _read_member(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read(1)  # zipfile verifies the checksum only at a member's end
    return array


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse an output that cannot be written, is an input, or is another output."""
    read = {_identity(path) for path in inputs if os.path.lexists(path)}
    written = set()
    for path in outputs:
        check_writable(path)
        if (file := _identity(path)) in read:
            raise InputError(f"{path}: is an input and would be overwritten; name another output")
        if file in written:
            raise InputError(f"{path}: two outputs would go there; give each its own name")
        written.add(file)


def _identity(path: Path) -> object:
    """A value that is equal for all spellings of a path, and for all links to its file."""
    real = Path(os.path.realpath(path))
    with suppress(OSError):
        return real.stat().st_dev, real.stat().st_ino
    return real
