"""The output folder of a reproduction: the settings that it belongs to, and its finished work."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ems_gym.support.cache import digest
from ems_gym.support.documents import refuse_newer
from ems_gym.support.errors import InputError
from ems_gym.support.files import check_writable, read_text, write_text

FORMAT = 1
_MAX_BYTES = 16 * 2**20


class WorkStore:
    """Keeps each result as a JSON file under `work/`, with a checksum under the key "seal".

    The checksum also covers the run's settings and the result's inputs. A file that is damaged, or
    comes from another run, fails it and is computed again.
    """

    def __init__(self, folder: Path, settings: dict[str, Any]) -> None:
        """Claim an empty folder, or resume one that was started with equal `settings`."""
        self.folder, self._settings = folder, settings
        path = folder / "run.json"
        check_writable(path)
        if path.exists():
            _check_same(path, settings)
        elif folder.is_dir() and any(each.name[0] != "." for each in folder.iterdir()):
            raise InputError(f"{folder} holds other files; give --out an empty or new folder")
        else:
            write_text(path, json.dumps({"format": FORMAT, "settings": settings}, indent=2) + "\n")

    def get(self, label: str, inputs: object = None) -> Any:
        """What was put under a label and inputs, or None."""
        with suppress(InputError, ValueError, RecursionError, LookupError, TypeError):
            stored = json.loads(read_text(self._path(label, inputs), _MAX_BYTES))
            if stored == self._with_checksum(inputs, stored["result"]):
                return stored["result"]
        return None

    def put(self, label: str, inputs: object, result: Any) -> None:
        document = self._with_checksum(inputs, result)
        write_text(self._path(label, inputs), json.dumps(document) + "\n")

    def once(self, label: str, inputs: object, compute: Callable[[], Any]) -> Any:
        """The result of `compute`, as JSON gives it back, whether it is fresh or resumed."""
        if (result := self.get(label, inputs)) is None:
            result = json.loads(json.dumps(compute()))
            self.put(label, inputs, result)
        return result

    def _path(self, label: str, inputs: object) -> Path:
        return self.folder / "work" / f"{label}-{digest(inputs)[:16]}.json"

    def _with_checksum(self, inputs: object, result: Any) -> dict[str, Any]:
        checksum = digest(self._settings, inputs, json.dumps(result))
        return {"format": FORMAT, "seal": checksum, "result": result}


def _check_same(path: Path, settings: dict[str, Any]) -> None:
    cure = "give --out another folder"
    try:
        stored = json.loads(read_text(path, _MAX_BYTES))
    except (json.JSONDecodeError, RecursionError):
        stored = None
    written = stored.get("format") if isinstance(stored, dict) else None
    refuse_newer(written, FORMAT, path)
    if written != FORMAT or not isinstance(stored.get("settings"), dict):
        raise InputError(f"{path}: damaged, or not from ems-gym reproduce; {cure}")
    old = stored["settings"]
    if changed := [key for key in {**settings, **old} if old.get(key) != settings.get(key)]:
        key = changed[0]
        raise InputError(
            f"{path.parent} holds a run with {key} = {json.dumps(old.get(key))}, and this one has "
            f"{json.dumps(settings.get(key))}; repeat that run's settings, or {cure}"
        )
