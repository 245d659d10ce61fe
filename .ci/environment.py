"""Make a virtual environment with ems-gym in it, or bring one up to date. The Makefile runs this.

    python .ci/environment.py FOLDER core        ems-gym alone
    python .ci/environment.py FOLDER everything  with every extra
    python .ci/environment.py FOLDER lowest      the same, at the lowest declared versions

An environment that is broken, moved or half made is made again. An old Python may start this
script, so it uses nothing recent until it has checked the version.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
MIN_PYTHON = (3, 11)
EXTRAS = ["dev", "docs", "cluster", "geo"]  # and `train`, where there is a torch
TORCH_VERSION = "2.13.0"
TORCH_CPU_INDEX = "https://download.pytorch.org/whl/cpu"
SCRIPTS = "Scripts" if os.name == "nt" else "bin"
# Present while the environment is being changed, so that it is still there after a kill.
UNFINISHED = ".unfinished"
INSTALLED = ".installed"


def main(folder, level):
    venv = Path(folder).resolve()
    if not is_sound(venv):
        create(venv)
    inputs = [os.fsencode(CHECKOUT), (CHECKOUT / "pyproject.toml").read_bytes()]
    key = hashlib.sha256(b"".join([*inputs, Path(__file__).read_bytes()])).hexdigest()
    record = venv / INSTALLED
    if record.exists() and key in record.read_text() and level in record.read_text().split():
        return
    print(f"Installing ems-gym into {venv}", flush=True)
    (venv / UNFINISHED).touch()
    record.write_text("")
    try:
        install(venv, level)
    except subprocess.CalledProcessError as error:
        if error.returncode > 0:  # pip stopped by itself, as when offline, and broke nothing
            (venv / UNFINISHED).unlink()
        sys.exit("pip failed; mend what it reports above, and run this again")
    record.write_text(f"{key} core {level}\n")
    (venv / UNFINISHED).unlink()


def is_sound(venv):
    """pip's own script runs only if its Python does, and it says where it was installed."""
    if (venv / UNFINISHED).exists() or not (venv / "pyvenv.cfg").exists():
        return False
    try:
        said = output([venv / SCRIPTS / "pip", "--version"])
    except OSError:
        return False
    found = re.search(r" from (.*) \(python (\d+)\.(\d+)\)", said)
    return bool(
        found
        and venv in Path(found[1]).resolve().parents
        and (int(found[2]), int(found[3])) >= MIN_PYTHON
    )


def create(venv):
    if sys.version_info < MIN_PYTHON:
        sys.exit("ems-gym needs Python 3.11 or later: run make PYTHON=python3.11")
    if (venv / "pyvenv.cfg").exists() or (venv / UNFINISHED).exists():
        print(f"{venv} is broken, moved or half made, so it is made again", flush=True)
        (venv / UNFINISHED).touch()
        for part in (SCRIPTS, "lib", "include"):
            shutil.rmtree(venv / part, ignore_errors=True)
    elif any(path.is_file() and not path.is_symlink() for path in [venv, *venv.rglob("*")]):
        sys.exit(f"{venv} is not a virtual environment; move it, or run make VENV=another-folder")
    venv.mkdir(parents=True, exist_ok=True)
    (venv / UNFINISHED).touch()
    (venv / INSTALLED).write_text("")
    if subprocess.call([sys.executable, "-m", "venv", venv]):
        sys.exit(f"{venv} could not be made; mend what is reported above, and run this again")
    (venv / UNFINISHED).unlink()


def install(venv, level):
    pip = [venv / SCRIPTS / "python", "-m", "pip", "--disable-pip-version-check"]
    # The newest release of a library may have no wheel for this system, where an older one has.
    pip_install = [*pip, "install", "--quiet", "--prefer-binary"]
    if level == "core":
        subprocess.check_call([*pip_install, "--editable", CHECKOUT])
        return
    pip_install.append("--no-compile")
    torch = torch_requirement(pip, pip_install)
    extras = EXTRAS + ["train"] * bool(torch)
    pins = lowest_versions(extras) if level == "lowest" else []
    project = f".[{','.join(extras)}]"
    subprocess.check_call([*pip_install, *torch, *pins, "--editable", project], cwd=CHECKOUT)


def torch_requirement(pip, pip_install):
    """The pin on torch in a list, which is empty if this system has no such torch.

    PyPI's build for Linux brings gigabytes of CUDA, so there a CPU build is installed first, from
    `TORCH_INDEX`. That is PyTorch's own index, unless pip has been given a folder of wheels.
    """
    pin = f"torch=={TORCH_VERSION}"
    offered = re.findall(r"\d+\.\d+\.\d+", output([*pip, "index", "versions", "torch"]))
    if TORCH_VERSION not in offered:
        print(f"pip finds no {pin} for this system, so training is left out", flush=True)
        return []
    needs_index = sys.platform == "linux" and "find-links" not in output([*pip, "config", "list"])
    index = os.environ.get("TORCH_INDEX", TORCH_CPU_INDEX if needs_index else "")
    if index:
        try:
            subprocess.check_call([*pip_install, "--no-deps", "--index-url", index, pin])
        except subprocess.CalledProcessError:
            print(f"To take torch from pip's usual index, not {index}, run make TORCH_INDEX=")
            raise
    return [pin]


def lowest_versions(extras):
    """Exact pins. pip then fails if those versions do not exist or do not go together, where a
    resolver that looks for the lowest versions would quietly take later ones."""
    import tomllib

    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    optional = [each for extra in extras for each in project["optional-dependencies"][extra]]
    requirements = project["dependencies"] + optional
    for requirement in requirements:
        if ">=" not in requirement:
            sys.exit(f"pyproject.toml: give {requirement} a lowest version, with >=")
    return [requirement.replace(">=", "==", 1) for requirement in requirements]


def output(command):
    environment = {**os.environ, "PYTHONIOENCODING": "utf-8"}
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=environment).stdout


if __name__ == "__main__":
    if len(sys.argv) != 3 or sys.argv[2] not in ("core", "everything", "lowest"):
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
