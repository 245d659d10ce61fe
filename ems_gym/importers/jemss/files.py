"""Find the files that a JEMSS configuration names, on disk or in the archives beside them.

No path may leave the root or the configuration's own folder. Archives are read in memory, so no
member's name is ever used as a path.
"""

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

_VARIABLE = re.compile(r"\$\(([^)]*)\)|\$(\w*)")


def _absolute(path: Path) -> Path:
    return Path(os.path.normpath(path.expanduser().absolute()))


class Files:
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
        """Where a path in the file `named_in` leads, if it is relative to `folder`."""
        values = {"jemssDir": self.root, "configFileDir": named_in.parent}

        def value(match: re.Match[str]) -> str:
            if (name := (match[1] or match[2] or "").strip()) not in values:
                raise InputError(
                    f"{named_in}: {brief(match[0])} is not evaluated; "
                    "use only $jemssDir and $configFileDir in a path"
                )
            return str(values[name])

        return _absolute(folder / _VARIABLE.sub(value, text.replace("\\", "/")))

    def read(self, path: Path) -> bytes:
        if (content := self.read_if_there(path)) is None:
            raise InputError(
                f"{path}: does not exist, nor in an archive beside it; check the name, and that "
                f"--root ({self.root}) is the folder that $jemssDir stands for"
            )
        return content

    def read_if_there(self, path: Path) -> bytes | None:
        if not self._within_reach(path):
            raise InputError(
                f"{path}: is outside --root ({self.root}) and the configuration's folder; "
                "move it there, or widen --root"
            )
        folders = [folder for folder in path.parents[:2] if self._within_reach(folder)]
        source = path
        try:
            if path.is_file():
                _check_size(path, path.stat().st_size)
                self.opened.append(path)
                return path.read_bytes()
            for source in _archives(folders, path.stem):
                if (content := _member(source, path.relative_to(source.parent).parts)) is not None:
                    self.opened.append(source)
                    return content
        except (OSError, *ARCHIVE_ERRORS) as error:
            raise InputError(f"{source}: cannot be read ({error}); fetch it again") from error
        return None

    def xml(self, path: Path, tag: str) -> "Config":
        *_, root = xml_elements(io.BytesIO(self.read(path)), path)
        if root.tag != tag:
            raise InputError(f"{path}: its root is {brief(root.tag)}; give JEMSS's <{tag}> file")
        return Config(path, root)

    def _within_reach(self, path: Path) -> bool:
        return path.is_relative_to(self.root) or path.is_relative_to(self.config.parent)


@dataclass(frozen=True)
class Config:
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


def _archives(folders: list[Path], stem: str) -> list[Path]:
    found = [
        path
        for folder in folders
        if folder.is_dir()
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (".zip", ".gz", ".tgz") and path.is_file()
    ]
    return sorted(found, key=lambda path: path.stem != stem)


def _member(path: Path, wanted: tuple[str, ...]) -> bytes | None:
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
    with tarfile.open(path) as tar:
        for entry in tar:
            _check_size(path, entry.size)
            if entry.isfile() and is_wanted(entry.name) and (stream := tar.extractfile(entry)):
                return stream.read()
    return None


def _check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path}: holds a file past the limit of {MAX_FILE_BYTES >> 20} MiB")
