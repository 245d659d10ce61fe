"""The usual names of columns, most telling first.

A name is compared without case, accents, spaces or punctuation, and without the filler words of
its role: "First_On_Scene_DateTime" is "onscene".
"""

import re
import unicodedata
from functools import lru_cache

_TIME_WORDS = (
    "date time dttm dt tm datetime timestamp stamp ts utc local iso epoch unix ms "
    "datum zeit uhrzeit zeitpunkt zeitstempel tijd fecha hora heure"
)
_FILLER = "the of and at was first primary unit vehicle ambulance incident call event"
_PLACE_WORDS = "deg degrees dd decimal wgs84 wgs 84 gps coord station base hospital site scene"
_UNIT_WORDS = "minutes minute mins min seconds secs sec s hours hrs h duration time in"

TIMES = {
    "time": "received receipt receive recv rcvd create created creation reported alarm "
    "* entry entered open opened start request occurred notified eingang arrival",
    "dispatched": "dispatch dispatched assigned assignment alerted",
    "en_route": "enroute enroutetoscene response responding activation mobile mobilised",
    "on_scene": "onscene scene arrivedscene scenearrival arrivescene arrivedonscene "
    "onscenearrival arrived arrival arrive",
    "left_scene": "transport transporting transportstart leftscene leavescene departscene "
    "departedscene departedfromscene scenedeparture tohosp tohospital departed depart departure",
    "at_hospital": "hospital hosp hosparrival hospitalarrival arrivedhospital arrivehospital "
    "arrivalhospital destination arriveddestination destinationarrival arrivedtonextlocation",
    "available": "available clear cleared inservice backinservice free close closed complete "
    "completed finished end",
}
PLACES = {
    "lat": "latitude lat latitudex latitud breitengrad breite breedtegraad y pointy geoy",
    "lon": "longitude lon lng long longitudex longitud langengrad lange lengtegraad x pointx geox",
    "location": "latlon latlng latlong latitudelongitude lonlat lnglat longlat longitudelatitude "
    "location caselocation coordinates coords point geopoint geopoint2d geolocation geometry "
    "geom wkt position location1 reportlocation",
}
LENGTHS = {
    "scene_minutes": "scene onscene service",
    "handover_minutes": "handover handoff hospital turnaround offload",
}
OTHERS = {
    "id": "callnumber callid callno callnum callnbr incidentnumber incidentid incidentno "
    "incidentnum incidentnbr cadincidentid masterincidentnumber eventnumber eventid eventno "
    "cadnumber cadid cadeventnumber runnumber casenumber caseid emscallnumber einsatznummer "
    "incident call id",
    "priority": "finalpriority priority callpriority incidentpriority prioritycode prioritylevel "
    "finalseveritylevelcode dispatchpriority initialpriority originalpriority severity acuity "
    "urgency prio prioritat priorite prioridad",
    "transported": "transported transport patienttransported conveyed",
    "als": "alsunit als isals",
    "kind": "calltype incidenttype finalcalltype eventtype type",
    "ambulances": "ambulances numambulances numberofambulances ambulancecount units vehicles",
}
_FILLERS = (
    (TIMES, f"{_TIME_WORDS} {_FILLER}"),
    (PLACES, f"{_PLACE_WORDS} {_FILLER}"),
    (LENGTHS, f"{_UNIT_WORDS} {_FILLER}"),
    (OTHERS, ""),
)
SITE_ROLES = (*PLACES, "ambulances")
CALL_ROLES = tuple(role for names, _ in _FILLERS for role in names if role != "ambulances")


def words_of(name: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", name.replace("#", " number " * (name[:1] != "#")))
    letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold())


def squeezed(name: str) -> str:
    return "".join(words_of(name))


@lru_cache(maxsize=4096)
def rank(role: str, name: str) -> int | None:
    """How far down the role's list a column's name is. `*` stands for a bare date or time."""
    names, filler = next(entry for entry in _FILLERS if role in entry[0])
    usual, text = names[role].split(), squeezed(name[:100])
    if names is TIMES and text and re.fullmatch(_run_of(filler), text):
        dated = any(word in text for word in _TIME_WORDS.split())
        return usual.index("*") if dated and "*" in usual else None
    kept = "".join(word for word in words_of(name[:100]) if word not in filler.split())
    match = re.fullmatch(
        f"{_run_of(filler)}?({'|'.join(usual).replace('*|', '')}){_run_of(filler)}", text
    )
    found = [usual.index(core) for core in (text, kept, match and match[1]) if core in usual]
    return found[0] if found else None


def _run_of(words: str) -> str:
    """A pattern for a few filler words run together, as in "CALLDATETIME"."""
    return f"(?:{'|'.join(words.split())}){{0,5}}"


def minutes_per_unit(name: str) -> float:
    words = set(words_of(name))
    if words & {"seconds", "secs", "sec", "s"}:
        return 1 / 60
    return 60.0 if words & {"hours", "hrs", "h"} else 1.0
