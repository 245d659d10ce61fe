"""Read a file out of the archives beside it, in memory: no member's name is used as a path."""

import gzip
import tarfile
import zipfile
from pathlib import Path, PurePosixPath

from ems_gym.support.errors import InputError

MAX_FILE_BYTES = 2**29


def archives_in(folders: list[Path], stem: str) -> list[Path]:
    found = [
        path
        for folder in folders
        if folder.is_dir()
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (".zip", ".gz", ".tgz") and path.is_file()
    ]
    return sorted(found, key=lambda path: path.stem != stem)


def read_member(path: Path, wanted: tuple[str, ...]) -> bytes | None:
    def is_wanted(name: str) -> bool:
        """By its own name, or inside the one folder that zipping a folder adds."""
        parts = PurePosixPath(name.replace("\\", "/")).parts
        return wanted in (parts, parts[1:]) and parts[0] not in ("..", "/", "__MACOSX")

    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            for info in archive.infolist():
                if is_wanted(info.filename):
                    check_size(path, info.file_size)
                    with archive.open(info) as member:
                        return member.read(info.file_size)
        return None
    if not tarfile.is_tarfile(path):
        with gzip.open(path) as packed:
            # One byte is enough to show that an archive of some other file is sound.
            is_ours = (path.stem,) == wanted
            content = packed.read(MAX_FILE_BYTES + 1 if is_ours else 1)
        check_size(path, len(content))
        return content if is_ours else None
    with tarfile.open(path) as tar:
        for entry in tar:
            check_size(path, entry.size)
            if entry.isfile() and is_wanted(entry.name) and (stream := tar.extractfile(entry)):
                return stream.read()
    return None


def check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"{path}: holds a file past the limit of {MAX_FILE_BYTES >> 20} MiB")
