"""Find the files that a JEMSS configuration names, on disk or in the archives beside them.

No path may leave the root or the configuration's own folder, even through a link. Archives are read
in memory, and no member's name is used as a path.
"""

import gzip
import io
import os
import re
import tarfile
import zipfile
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element

from ems_gym.importers.sources import ARCHIVE_ERRORS, xml_elements
from ems_gym.support.errors import InputError, brief

MAX_FILE_BYTES = 2**29
_ARCHIVES = (".zip", ".gz", ".tgz")
_VARIABLE = re.compile(r"\$\(([^)]*)\)|\$(\w*)")


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.expanduser().absolute()))


class JemssFiles:
    """Reads the files of one configuration, and lists in `opened` those that it has read."""

    def __init__(self, config: Path, root: Path | None) -> None:
        self.config = _absolute(config)
        if root is None:
            above = (folder for folder in self.config.parents if (folder / "data/cities").is_dir())
            root = next(above, self.config.parent)
        self.root = _absolute(root)
        if not self.root.is_dir():
            raise InputError(
                f"--root {root}: is not a folder; name the one that holds JEMSS's data"
            )
        self.opened: list[Path] = []

    def path(self, text: str, folder: Path, named_in: Path) -> Path:
        """Where a path leads, if it is relative to `folder`.

        `named_in` is the configuration, or else its generator of calls.
        """
        values = {"jemssDir": self.root, "configFileDir": self.config.parent}
        if named_in != self.config:
            values["genConfigFileDir"] = named_in.parent

        def value(match: re.Match[str]) -> str:
            if (name := (match[1] or match[2] or "").strip()) not in values:
                raise InputError(
                    f"{named_in}: {brief(match[0])} is not evaluated; "
                    f"use only ${', $'.join(values)} in its paths"
                )
            return str(values[name])

        return _absolute(folder / _VARIABLE.sub(value, text.replace("\\", "/")))

    def exists(self, path: Path) -> bool:
        return self._is_allowed(path) and self.read_if_there(path) is not None

    def read(self, path: Path) -> bytes:
        if (content := self.read_if_there(path)) is None:
            raise InputError(
                f"{path}: does not exist, nor in an archive beside it; check the name, that "
                f"--root ({self.root}) is the folder that $jemssDir stands for, and that JEMSS has "
                "made the files of a generated city"
            )
        return content

    def read_if_there(self, path: Path) -> bytes | None:
        if not self._is_allowed(path):
            raise InputError(
                f"{path}: is, or links to, a file outside --root ({self.root}) and the "
                "configuration's folder; copy it there, or widen --root"
            )
        try:
            if not path.is_file():
                return self._unpacked(path)
            _check_size(path, path.stat().st_size)
            self.opened.append(path)
            return path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror})") from error

    def _unpacked(self, path: Path) -> bytes | None:
        """A damaged archive matters only if no other has the file."""
        folders = [folder for folder in path.parents[:2] if self._is_allowed(folder)]
        fault = ""
        for source in _archives_in(folders, path.stem):
            if not self._is_allowed(source):
                fault = fault or f"{source}: links to a file outside --root; copy it there"
                continue
            try:
                content = _read_member(source, path.relative_to(source.parent).parts)
            except (OSError, *ARCHIVE_ERRORS) as error:
                fault = fault or f"{source}: cannot be read ({error}); fetch it again"
                continue
            if content is not None:
                self.opened.append(source)
                return content
        if fault:
            raise InputError(f"{fault}, if it holds {path.name}")
        return None

    def xml(self, path: Path, tag: str) -> "XmlFile":
        *_, root = xml_elements(io.BytesIO(self.read(path)), path)
        if root.tag != tag:
            raise InputError(f"{path}: its root is {brief(root.tag)}; give JEMSS's <{tag}> file")
        return XmlFile(path, root)

    def _is_allowed(self, path: Path) -> bool:
        real = Path(os.path.realpath(path))
        folders = map(os.path.realpath, (self.root, self.config.parent))
        return path == self.config or any(map(real.is_relative_to, folders))


@dataclass(frozen=True)
class XmlFile:
    path: Path
    root: Element

    def text(self, *places: str) -> str:
        """The content at the first of some element paths that has any, or ""."""
        contents = ((self.root.findtext(place) or "").strip() for place in places)
        return next(filter(None, contents), "")

    def required(self, *places: str) -> str:
        if not (content := self.text(*places)):
            raise InputError(f"{self.path}: <{places[0]}> is missing or empty; add it")
        return content


def _archives_in(folders: list[Path], stem: str) -> list[Path]:
    """The archives in some folders, those named `stem` first."""
    paths = [path for folder in folders if folder.is_dir() for path in sorted(folder.iterdir())]
    found = [path for path in paths if path.suffix.lower() in _ARCHIVES and path.is_file()]
    return sorted(found, key=lambda path: path.stem != stem)


def _read_member(path: Path, wanted: tuple[str, ...]) -> bytes | None:
    """The content of the member whose path has the parts `wanted`, or None if there is none."""

    def is_wanted(name: str) -> bool:
        """By its own name, or inside the one folder that zipping a folder adds."""
        parts = PurePosixPath(name.replace("\\", "/")).parts
        return wanted in (parts, parts[1:]) and parts[0] not in ("..", "/", "__MACOSX")

    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            for info in archive.infolist():
                if is_wanted(info.filename):
                    _check_size(path, info.file_size)
                    with archive.open(info) as member:
                        return member.read(info.file_size)
        return None
    if not tarfile.is_tarfile(path):
        with gzip.open(path) as packed:
            # One byte is enough to show that an archive of some other file is sound.
            is_ours = (path.stem,) == wanted
            content = packed.read(MAX_FILE_BYTES + 1 if is_ours else 1)
        _check_size(path, len(content))
        return content if is_ours else None
    with tarfile.open(path) as tar:
        for entry in tar:
            _check_size(path, entry.size)
            if entry.isfile() and is_wanted(entry.name) and (stream := tar.extractfile(entry)):
                return stream.read()
    return None


def _check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path}: holds a file past the limit of {MAX_FILE_BYTES >> 20} MiB")
