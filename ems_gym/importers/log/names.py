"""The usual names of columns, most telling first.

A name is compared without case, accents, spaces or punctuation, and without the filler words of
its role: "First_On_Scene_DateTime" is "onscene". A `*` stands for a bare date or time.
"""

import math
import re
import unicodedata
from functools import cache

from ems_gym.importers.log import nemsis

_MAX_NAME_LENGTH = 100
_LAST_RESORT = 100
_TIME_WORDS = (
    *("date", "time", "dttm", "dt", "tm", "datetime", "timestamp", "stamp", "ts"),
    *("utc", "local", "iso", "epoch", "unix", "ms"),
    *("datum", "zeit", "uhrzeit", "zeitpunkt", "zeitstempel", "tijd", "fecha", "hora", "heure"),
)
_FILLER = (
    *("the", "of", "and", "at", "was", "first", "primary"),
    *("unit", "vehicle", "ambulance", "incident", "call", "event"),
)
_PLACE_WORDS = (
    *("deg", "degrees", "dd", "decimal", "wgs84", "wgs", "84", "gps", "coord", "coordinate"),
    *("station", "base", "hospital", "site", "scene"),
)
_UNIT_WORDS = (
    *("minutes", "minute", "mins", "min", "seconds", "secs", "sec", "s", "hours", "hrs", "h"),
    *("ms", "milliseconds", "millis", "days", "duration", "time", "in", "qy"),
)
_SHOWS_A_LENGTH = re.compile("min|sec|milli|hours|hrs|days|duration|time|hando|turnaround|offload")
MINUTES_IN = {
    "milliseconds": 1 / 60_000,
    "seconds": 1 / 60,
    "minutes": 1.0,
    "hours": 60.0,
    "days": 1440.0,
}
_SPELLED_UNITS = {
    "milliseconds": re.compile("^(ms|msecs?|millis)$|millisec"),
    "seconds": re.compile("^(s|sec)$|sec(ond)?s$|sekunden$"),
    "hours": re.compile("^h$|hours$|hrs$"),
    "minutes": re.compile(r"minut|(?<!^ad)mins?\d*$"),
    "days": re.compile("^days$"),
}
_UTC_OFFSET = re.compile(r"(utc|gmt)\W*(\d|offset|plus|minus)", re.IGNORECASE)
_SITE_OR_UNIT = re.compile("hospital|destination|station|base|unit|vehicle|ambulance")

TIMES = {
    "time": "received receipt receive recv rcvd create created creation reported alarm "
    "* entry entered open opened start request occurred notified phonepickup pickedup psap "
    "eingang notruf meld melding appel arrival",
    "dispatched": "dispatch dispatched assigned assignment alerted notifiedbydispatch "
    "allocated alarmierung opdracht",
    "en_route": "enroute enroutetoscene response responding activation mobile mobilised "
    "ausruck vertrek",
    "on_scene": "onscene scene arrivedscene scenearrival arrivescene arrivedonscene "
    "onscenearrival arrived arrival arrive eintreff terplaatse",
    "left_scene": "transport transporting transportstart leftscene leavescene departscene "
    "departedscene departedfromscene scenedeparture tohosp tohospital departed depart departure",
    "at_hospital": "hospital hosp hosparrival hospitalarrival arrivedhospital arrivehospital "
    "arrivalhospital destination arriveddestination destinationarrival arrivedestination "
    "patientarriveddestination arrivedtonextlocation",
    "available": "available clear cleared inservice backinservice free close closed complete "
    "completed finished end einsatzende vrij",
}
PLACES = {
    "lat": "latitude lat latitudex latitud breitengrad breite breedtegraad y pointy geoy "
    "northing northings",
    "lon": "longitude lon lng long longitudex longitud langengrad lange lengtegraad x pointx geox "
    "easting eastings",
    "location": "latlon latlng latlong latitudelongitude lonlat lnglat longlat longitudelatitude "
    "location caselocation coordinates coords point geopoint geopoint2d geolocation geometry "
    "geom wkt position location1 reportlocation",
}
LENGTHS = {
    "response_minutes": "response totalresponse attendance pumparrivingattendance",
    "scene_minutes": "scene onscene service",
    "handover_minutes": "handover handoff hospital turnaround offload",
}
OTHERS = {
    "id": "callnumber callid callno callnum callnbr incidentnumber incidentid incidentno "
    "incidentnum incidentnbr cadincidentid masterincidentnumber eventnumber eventid eventno "
    "cadnumber cadid cadeventnumber runnumber casenumber caseid emscallnumber einsatznummer "
    "einsatznr ritnummer missionid incident call id",
    "priority": "finalpriority priority callpriority incidentpriority prioritycode prioritylevel "
    "finalseveritylevelcode dispatchpriority initialpriority originalpriority severity acuity "
    "urgency prio prioritat priorite prioridad prioritynumber prioritydescription urgentie "
    "dringlichkeit hastegrad dispatchprioritypatientacuity responsemodetoscene",
    "transported": "transported transport patienttransported conveyed transportdisposition",
    "als": "alsunit als isals",
    "kind": "calltype incidenttype finalcalltype eventtype type incidenttypedesc "
    "calltypegroup finalincidenttype problem nature category title",
    "unit": "unitid unit unitnumber unitno unitname unitcode callsign unitcallsign radioname "
    "vehicleid vehicle vehiclenumber ambulanceid ambulance ambulancenumber resourceid resource "
    "apparatusid apparatus respondingunit primaryunit funkrufname fahrzeug voertuig "
    "emsunitcallsign",
    "unit_type": "unittype vehicletype resourcetype apparatustype fahrzeugtyp",
    "zone": "zone zoneid zipcode zip zip5 postcode postalcode postal zipcodeofincident incidentzip "
    "incidentzipcode zcta zcta5 zcta5ce10 zcta5ce20 plz postleitzahl pc4 codepostal fsa lsoa "
    "censustract tract geoid district neighborhood neighbourhood ward beat",
    "ambulances": "ambulances numambulances numberofambulances ambulancecount units vehicles",
}
_FILLERS: tuple[tuple[dict[str, str], tuple[str, ...]], ...] = (
    (TIMES, _TIME_WORDS + _FILLER),
    (PLACES, _PLACE_WORDS + _FILLER),
    (LENGTHS, _UNIT_WORDS + _FILLER),
    (OTHERS, ()),
)
PAIR_FLAGS = ("travel_times.from", "travel_times.to", "travel_times.minutes")
SITE_ROLES = (*PLACES, "zone", "ambulances")
CALL_ROLES = tuple(role for names, _ in _FILLERS for role in names if role != "ambulances")


def words_of(name: str) -> list[str]:
    letters = name.replace("#", " " if name.startswith("#") else " number ")
    if not letters.isascii():
        letters = unicodedata.normalize("NFKD", letters)
        letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold())


def normalized(name: str) -> str:
    return "".join(words_of(name))


def ranks(name: str) -> dict[str, int]:
    """For each role that a column's name suggests, how far down the role's list it is."""
    words = words_of(name[:_MAX_NAME_LENGTH])
    text, found = "".join(words), {}
    axes = [axis for axis in ("lat", "lon") if set(words) & set(PLACES[axis].split()[:3])]
    if nemsis.element_in(name):
        if not (known := nemsis.role_of(name)):
            return {}
        # Some exports split the scene's place into two columns.
        return {axes[0] if known[0] == "location" and len(axes) == 1 else known[0]: known[1]}
    for names, filler in _FILLERS if text[:1].isalpha() else ():
        kept = "".join(word for word in words if word not in filler)
        for role, usual in names.items():
            match = _run_together(usual, filler).fullmatch(text)
            cores = [core for core in (text, kept, match and match[1]) if core in usual.split()]
            if match and not match[1] and any(word in text for word in _TIME_WORDS):
                cores = ["*"] * ("*" in usual)
            if cores:
                found[role] = usual.split().index(cores[0])
    if len(axes) == 1:
        found.setdefault(axes[0], _LAST_RESORT)
    if words[-2:] == ["incident", "type"]:
        found.setdefault("kind", _LAST_RESORT)
    # The numbers under a bare "Hospital" or "Service" are codes.
    if not _SHOWS_A_LENGTH.search(text) and words[-1:] not in (["s"], ["h"], ["ms"]):
        return {role: rank for role, rank in found.items() if role not in LENGTHS}
    return found


def without_tag(name: str, time_column: str) -> str:
    """A name less a word that the log puts on all its names, as "svc" in "svc_alarm_time"."""
    words = words_of(time_column)
    if "time" not in ranks(time_column):
        for tag in {*words[:1], *words[-1:]}.intersection(words_of(name)):
            if "time" in ranks(" ".join(word for word in words if word != tag)):
                return " ".join(word for word in words_of(name) if word != tag)
    return name


def is_of_a_site_or_unit(name: str) -> bool:
    """In a call log, such a column's coordinates are not the call's."""
    return bool(_SITE_OR_UNIT.search(normalized(name)))


@cache
def _run_together(usual: str, filler: tuple[str, ...]) -> re.Pattern[str]:
    """Matches names without breaks between their words, as in "CALLDATETIME"."""
    run = f"(?:{'|'.join(filler)}){{0,5}}"
    return re.compile(f"{run}?({'|'.join(usual.replace('*', '').split())})?{run}")


def minutes_per_unit(name: str) -> float | None:
    """None if the name gives no unit."""
    words = words_of(name)
    units = (unit for unit, spelled in _SPELLED_UNITS.items() if any(map(spelled.search, words)))
    return next((MINUTES_IN[unit] for unit in units), None)


def nearest_unit(minutes: float) -> str:
    """The unit of time whose length is nearest, by their ratio."""
    if math.isnan(minutes):
        return "minutes"
    return min(MINUTES_IN, key=lambda unit: abs(math.log(MINUTES_IN[unit] / minutes)))


def is_in_utc(name: str) -> bool:
    return bool({"utc", "gmt"} & set(words_of(name))) and not _UTC_OFFSET.search(name)
