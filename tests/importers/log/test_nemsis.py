"""A log in any of NEMSIS's forms gives the scenario of the same log under plain names."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers.logs import EVENTS, Folder, true_calls

CALLS = true_calls(60).assign(unit=np.resize(["M1", "M2", "M3", "M4"], 60))
URGENT, TAKEN = CALLS.priority == 1, CALLS.hospital.notna()
COLUMNS = [*EVENTS, "call_id", "unit", "place", "priority"]
VERSION_3 = [f"eTimes.{n:02}" for n in (1, 3, 5, 6, 9, 11, 13)]
VERSION_3 += ["eResponse.03", "eResponse.14", "eScene.11", "eDispatch.05"]
VERSION_2 = [f"E05_{n:02}" for n in (2, 4, 5, 6, 9, 10, 11)] + [
    "E02_02",
    "E02_12",
    "E08_10",
    "E02_20",
]
WORDS = np.where(URGENT, "critical", "lower acuity")


def export(names, blank="", priority=None):
    times = {
        name: CALLS[name].dt.strftime("%Y-%m-%dT%H:%M:%S-08:00").fillna(blank) for name in EVENTS
    }
    log = CALLS.assign(
        **times,
        place=CALLS.lat.astype(str) + "," + CALLS.lon.astype(str),
        priority=np.where(URGENT, 2305001, 2305005) if priority is None else priority,
    )
    return log[COLUMNS].set_axis(names, axis=1)


def as_xml(log):
    def element(name, value):
        return f"<{name}>{value}</{name}>" if value else f'<{name} NV="7701003"/>'

    reports = "".join(
        f"<PatientCareReport>{''.join(map(element, row, row.values()))}</PatientCareReport>"
        for row in log.to_dict("records")
    )
    return f'<?xml version="1.0"?><EMSDataSet xmlns="http://www.nemsis.org">{reports}</EMSDataSet>'


FORMS = {
    "version 3": export(VERSION_3, "7701003"),
    "underscores": export([name.replace(".", "_").upper() for name in VERSION_3], "Not Recorded"),
    "titles": export([f"Unit Time ({name})" for name in VERSION_3], priority=WORDS),
    "as a spreadsheet writes it": export(
        [f"E {name[1:]}" for name in VERSION_3],
        "7,701,003",
        np.where(URGENT, "2,305,001", "2305005.0"),
    ),
    "version 2": export(VERSION_2, "-25", WORDS),
    "XML": as_xml(export(VERSION_3)),
    "a split place": export(VERSION_3)
    .drop(columns="eScene.11")
    .assign(**{"Scene GPS Latitude (eScene.11)": CALLS.lat, "Longitude (eScene.11)": CALLS.lon}),
    "other elements first": pd.DataFrame(
        {
            "eTimes.02": CALLS.dispatched,
            "Arrived (eTimes.07)": CALLS.available,
            "eResponse.17": "45.5,-122.6",
        }
    ).join(export(VERSION_3)),
}


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("plain")).load(CALLS.assign(priority=WORDS), speed_mph=25)


@pytest.mark.parametrize("form", FORMS)
def test_elements_have_their_roles(folder, plain, form):
    assert folder.load(FORMS[form], speed_mph=25) == plain
    assert "not read as" not in str(folder.report)


@pytest.mark.parametrize(
    ("element", "yes", "no"),
    [
        ("eDisposition.30", 4230001, 4230009),
        ("eDisposition.30", "Transport by This EMS Unit (This Crew Only)", "No Transport"),
        ("eDisposition.12", 4212033, 4212027),
    ],
)
def test_a_disposition_tells_who_is_taken_to_hospital(folder, element, yes, no):
    log = export(VERSION_3).drop(columns=["eTimes.09", "eTimes.11"])
    scenario = folder.load(log.assign(**{element: np.where(TAKEN, yes, no)}), speed_mph=25)
    assert scenario.hospitals.transport_probability == pytest.approx(TAKEN.mean(), abs=1e-4)


def test_codes_serve_in_flags_and_the_hint_keeps_the_emergencies(folder):
    log = export(VERSION_3).assign(**{"eResponse.05": np.resize([2205001, 2205001, 2205005], 60)})
    folder.load(log, speed_mph=25, high_priority="2305001")
    assert folder.count("read", "high-priority call") == URGENT.sum()
    assert "eResponse.05~2205001' keeps 40 of 60 rows" in str(folder.report)
