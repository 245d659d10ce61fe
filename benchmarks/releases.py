"""Run Python on an earlier release, taken from git, so that one run can compare it with this."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

FIRST_RELEASE, LAST_RELEASE = "3d52cd6", "97df1dc"
_CHECKOUT = Path(__file__).parents[1]
_MAPPED = ("agents", "bounds", "configs")


def lay_out(folder: Path, commit: str | None) -> Path:
    """Put the package of a commit, or with None of the working tree, in `folder`, as installed."""
    if commit is None:
        for name in ("ems_gym", *_MAPPED):
            shutil.copytree(_CHECKOUT / name, folder / name)
    else:
        command = ["git", "-C", str(_CHECKOUT), "archive", commit, "ems_gym", *_MAPPED]
        with tarfile.open(fileobj=io.BytesIO(subprocess.check_output(command))) as archive:
            archive.extractall(folder, filter="data")
    for name in _MAPPED:
        (folder / name).rename(folder / "ems_gym" / name)
    return folder


def run_python(folder: Path, *arguments: str) -> str:
    """The output of Python, run with the package that `lay_out` put in `folder`.

    Its cache is `folder / "cache"`, which starts empty.
    """
    variables = {**os.environ, "PYTHONPATH": str(folder), "EMS_GYM_CACHE": str(folder / "cache")}
    command = [sys.executable, *arguments]
    return subprocess.check_output(command, cwd=folder, env=variables, text=True)
