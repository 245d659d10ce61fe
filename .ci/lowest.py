"""Print each dependency of pyproject.toml, extras included, pinned to its lowest declared version.

pip then fails if those versions do not exist or do not go together, where a resolver that looks
for the lowest versions would quietly take later ones.
"""

import tomllib
from itertools import chain
from pathlib import Path

pyproject = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(pyproject.read_text(encoding="utf-8"))["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    if ">=" not in requirement:
        raise SystemExit(f"{pyproject}: give {requirement} a lowest version, with >=")
    print(requirement.replace(">=", "=="))
