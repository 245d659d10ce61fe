"""NEMSIS, the standard in which services in the United States keep their records.

An export names a column by its element, as in eTimes.06, eTimes_06 or "Arrived (eTimes.06)", or
E05_06 in version 2. Its values may be codes. Elements and codes are those of the NEMSIS data
dictionary.
"""

import re
from functools import lru_cache

import numpy as np

_ELEMENT = re.compile(
    r"(?<![a-z0-9])e(?:[ _-]?(times|response|dispatch|scene|disposition)[\W_]?|([012]\d)[ ._])"
    r"(\d\d)(?!\d)"
)
# A spreadsheet may have written a code as a number, with its thousands apart.
_CODE = re.compile(r"(\d)[,.' \xa0\u202f]?(\d{3})[,.' \xa0\u202f]?(\d{3})(?:[.,]0+)?")
_ROLES = {
    "time": "times.01 05.02 times.02 05.03",  # the call to the PSAP, then that to dispatch
    "dispatched": "times.03 05.04",
    "en_route": "times.05 05.05",
    "on_scene": "times.06 05.06",
    "left_scene": "times.09 05.09",
    "at_hospital": "times.11 05.10",
    "available": "times.13 05.11",
    "location": "scene.11 08.10",
    "zone": "scene.19 08.15",
    "id": "response.03 02.02",
    "unit": "response.14 02.12 response.13 02.11",
    "unit_type": "response.07 02.05",
    "priority": "dispatch.05 response.23 02.20",
    "kind": "response.05 02.04 dispatch.01 03.01",
    "transported": "disposition.30 disposition.12",
}
_RANKS = {
    element: (role, rank)
    for role, elements in _ROLES.items()
    for rank, element in enumerate(elements.split())
}
# Not applicable, not recorded and the like, in version 3 and in version 2, and SAS's blank.
_NOT_VALUE = re.compile(r"770100[135]|-(5|10|15|20|25)(\.0)?|\.")
PRIORITIES = {
    "2305001": "critical",
    "2305003": "emergent",
    "2305005": "lower acuity",
    "2305007": "non-acute",
    "2223001": "emergent",
    "2223003": "downgraded",
    "2223005": "non-emergent",
    "2223007": "upgraded",
}
# The types of service that answer a call for help, and not a transfer or a standby.
EMERGENCIES = re.compile(r"^(?:220500[139]|911 response|emergency response)")

_TAKEN = re.compile(r"^(423000[13]|42120(13|17|23|33))\b|by this ems unit|\(with transport")
_NOT_TAKEN = re.compile(
    r"^(42300|42120)\d\d\b|by another ems|refused|(no|without|non-patient) transport|^cancel"
    r"|released|transferred care|^assist|^standby|no treatment|law enforcement|private vehicle"
)


@lru_cache(maxsize=4096)
def element_in(name: str) -> str | None:
    """The element that a column is named by, such as "times.06"."""
    match = _ELEMENT.search(name.lower())
    return f"{match[1] or match[2]}.{match[3]}" if match else None


def role_of(name: str) -> tuple[str, int] | None:
    """The role of a column's element, and how many others would be better for it."""
    return _RANKS.get(element_in(name) or "")


def plain_value(text: str) -> str:
    """A value of an element, with a code as its seven digits, and a not-value blank."""
    if code := _CODE.fullmatch(text):
        text = "".join(code.groups())
    return "" if _NOT_VALUE.fullmatch(text) else text


def transported(disposition: str) -> float:
    """Whether this unit took the patient, by a code or its description in lower case."""
    if _TAKEN.search(disposition):
        return 1.0
    return 0.0 if _NOT_TAKEN.search(disposition) else np.nan
