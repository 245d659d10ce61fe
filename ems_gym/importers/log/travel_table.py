"""Travel times from a table, such as a routing service's matrix between stations and zones."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ems_gym.importers.log import names, numbers
from ems_gym.importers.log.filters import column_named
from ems_gym.importers.log.formats import read_table
from ems_gym.importers.log.formats.text_table import TextTable
from ems_gym.importers.log.labels import Labels, best_match, label
from ems_gym.importers.options import MAX_NODES, LogOptions
from ems_gym.importers.report import MANY, Report
from ems_gym.scenario.limits import MAX_MINUTES
from ems_gym.support.errors import InputError, brief

_PAIR_COLUMNS = (
    re.compile("^(from|orig|source|start|src|inputid)"),
    re.compile("^(to(?!t)|dest|target|end|dst)"),
    re.compile("min|sec|hour|time|duration|cost"),
)
# Names of distances, of prices, and of the time of day for which a trip was timed.
_NO_TRAVEL_TIME = re.compile(
    r"mile|meter|metre|\b(km|m|mi|ft|feet|toll|fare|fuel|usd|eur|day|date)\b|dist|length|speed"
    r"|depart|arriv|stamp|^hour$|^(start|end)\b"
)
_ROWS_TO_JUDGE = 50
_USUAL_MPH = 20.0
_NOT_ROAD_MPH = (3, 100)


class NamedPlaces(NamedTuple):
    """The bases, the hospitals or the zones, in the order of their file."""

    kind: str
    xy: np.ndarray  # (rows, 2) in miles, and NaN for a row that was dropped
    labels: list[Labels]


class TableTravel:
    """A trip goes straight to the nearest place in the table, by the table, then straight again."""

    def __init__(self, xy: np.ndarray, minutes: np.ndarray, pace: float) -> None:
        self.places, self._minutes, self._pace = KDTree(xy), minutes, pace

    def minutes(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        (joining, first), (leaving, last) = self.places.query(starts), self.places.query(ends)
        return self._minutes[np.ix_(first, last)] + self._pace * (joining[:, None] + leaving)

    def minutes_from_nearest(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        leaving, last = self.places.query(ends)
        return self.minutes(starts, self.places.data).min(axis=0)[last] + self._pace * leaving


def read_travel_table(
    path: Path, lists: Sequence[NamedPlaces], options: LogOptions, report: Report
) -> TableTravel:
    """A matrix with or without labels, or a list of pairs, among the places of `lists`."""
    starts, ends, texts, unit = _trips(path, lists, options, report)
    given = ~texts.str.lower().isin(numbers.NO_VALUE | {"inf"}).to_numpy()
    given &= np.isfinite(starts + ends).all(axis=1)
    values = numbers.parse_each(texts, numbers.length_of_time)
    if (wrong := given & ~((values >= 0) & (values < 60 * MAX_MINUTES))).any():
        raise InputError(
            f"{path}: holds {brief(texts[wrong].iloc[0])}, which is no travel time; give numbers "
            "of 0 or more, and leave unknown times blank"
        )
    xy, place = np.unique(np.concatenate([starts[given], ends[given]]), axis=0, return_inverse=True)
    if len(xy) > MAX_NODES:
        raise InputError(f"{path}: has {len(xy):,} places; the limit is {MAX_NODES:,}")
    minutes, miles = np.full((len(xy),) * 2, np.nan), cdist(xy, xy)
    np.fmin.at(minutes, tuple(place.reshape(2, -1)), values[given])
    slower = values[given] > minutes[tuple(place.reshape(2, -1))]
    (report.questioned if slower.mean() > MANY else report.guessed)(
        f"slower time{{s}} for a trip that {path.name} has more than once: the quickest is used",
        slower.sum(),
    )
    if not (usable := (minutes > 0) & (miles > 0)).any():
        raise InputError(f"{path}: has no travel time between two different places; check it")
    pace = float(np.median(minutes[usable] / miles[usable]))
    if unit is None:
        word = names.nearest_unit(60 / _USUAL_MPH / pace)
        unit = names.MINUTES_IN[word]
        report.guessed(f"the times in {path.name} are in {word}, by their size")
    minutes, pace = minutes * unit, pace * unit
    report.read(f"travel time{{s}} among {len(xy):,} places in {path.name}", given.sum())
    if not _NOT_ROAD_MPH[0] < 60 / pace < _NOT_ROAD_MPH[1]:
        report.questioned(f"{path.name} implies {60 / pace:.3g} mph; check that it holds times")
    missing = np.isnan(minutes) & (miles > 0)
    report.guessed("missing travel time{s}: that of the way back", (missing & ~missing.T).sum())
    report.guessed(
        f"missing travel time{{s}}: the straight line at the table's usual {60 / pace:.1f} mph",
        (missing & missing.T).sum(),
    )
    minutes = np.where(np.isnan(minutes), minutes.T, minutes)
    return TableTravel(xy, np.where(np.isnan(minutes), pace * miles, minutes), pace)


def _trips(
    path: Path, lists: Sequence[NamedPlaces], options: LogOptions, report: Report
) -> tuple[np.ndarray, np.ndarray, pd.Series, float | None]:
    """Where each trip starts and ends, its time as text, and any stated minutes in a unit."""
    labels = {text for each in lists for column in each.labels for text in column.rows}

    def is_label(name: str) -> bool:
        return label(name) in labels

    def heads_pairs(name: str) -> bool:
        matches = any(pattern.search(names.normalized(name)) for pattern in _PAIR_COLUMNS)
        is_named = bool(name) and name in map(options.columns.get, names.PAIR_FLAGS)
        return is_named or (matches and ";" not in name and not is_label(name))  # as "Town Hall" is

    table = read_table(path, "travel_times", heads_pairs, options, report)
    header = [names.normalized(name) if heads_pairs(name) else "" for name in table.names]
    found = [[at for at, name in enumerate(header) if each.search(name)] for each in _PAIR_COLUMNS]
    for at, flag in enumerate(names.PAIR_FLAGS):
        if given := options.columns.get(flag):
            found[at] = [column_named(table, given)]
    if found[0] and found[1] and set(found[2]) - {found[0][0], found[1][0]}:
        start, end = (
            max(columns, key=lambda at: len(labels.intersection(map(label, table.sample[at]))))
            for columns in found[:2]
        )
        time = found[2][0]
        if not options.columns.get(names.PAIR_FLAGS[2]):
            time = _time_column(table, [at for at in found[2] if at not in (start, end)], report)
        report.read(
            f"columns of {path.name} (--column travel_times.ROLE=NAME): from = "
            f"{table.names[start]}; to = {table.names[end]}; minutes = {table.names[time]}"
        )
        rows = pd.concat(table.chunks([start, end, time], report))
        starts, ends = _located(table, rows[start], rows[end], lists, report)
        return starts, ends, rows[time], _stated_unit(table.names[time], rows[time])
    is_bare = table.names[0][:1].isdigit()
    if not is_bare and sum(map(is_label, table.names)) < len(header) / 2:  # a title, perhaps
        table = read_table(path, "travel_times", is_label, options, Report())
    rows = pd.concat(table.chunks(range(len(table.names)), report))
    if is_bare and len(rows) + 1 == len(header):
        cells = np.vstack([table.names, rows.to_numpy()])
        starts = ends = _in_order(table, len(cells), lists, report)
        corner = 0
    else:
        first = rows[:_ROWS_TO_JUDGE]
        corner = max(first, key=lambda at: len(labels.intersection(map(label, first[at]))))
        cells = rows.drop(columns=corner).to_numpy()
        across = pd.Series(table.names, dtype=object).drop(corner)
        starts, ends = _located(table, rows[corner], across, lists, report)
    texts = pd.Series(cells.ravel(), dtype=object)
    trips = np.repeat(starts, len(ends), axis=0), np.tile(ends, (len(starts), 1))
    return *trips, texts, _stated_unit(table.names[corner], texts)


def _time_column(table: TextTable, columns: list[int], report: Report) -> int:
    """Of a list of pairs. A total beats its parts, and a name with a unit beats a mere cost."""
    flag, scores = f"--column {names.PAIR_FLAGS[2]}=NAME", {}
    for at in columns:
        name = " ".join(names.words_of(table.names[at]))
        values = numbers.parse_each(numbers.filled_in(table.sample[at]), numbers.length_of_time)
        if not _NO_TRAVEL_TIME.search(name):
            has_unit = names.minutes_per_unit(name) is not None
            is_time = has_unit or "time" in name or "duration" in name
            varies = len(np.unique(values[np.isfinite(values)])) > 1
            scores[at] = (varies, is_time, "total" in name, has_unit)
    if not scores:
        listed = brief([table.names[at] for at in columns], 200)
        raise InputError(f"{table.path}: none of {listed} seems to be a travel time; give {flag}")
    best = max(scores, key=scores.__getitem__)
    # Where nothing is a total, a unit in a name does not show that it is of the whole trip.
    if rivals := [
        table.names[at] for at in scores if at != best and scores[at][:3] == scores[best][:3]
    ]:
        report.questioned(
            f"the travel times are those under {brief(table.names[best])}, and not "
            f"{brief(rivals, 200)} ({flag})"
        )
    return best


def _stated_unit(name: str, texts: pd.Series) -> float | None:
    return 1.0 if texts[:100].str.contains(":").any() else names.minutes_per_unit(name)


def _in_order(
    table: TextTable, size: int, lists: Sequence[NamedPlaces], report: Report
) -> np.ndarray:
    """The places of a matrix without labels, which only its size tells."""
    for chosen in (lists, lists[-1:], [lists[0], lists[-1]], lists[:2], lists[:1]):
        if sum(len(each.xy) for each in chosen) == size:
            order = ", then the ".join(each.kind for each in chosen)
            report.guessed(f"{table.path.name} has no labels: its rows are the {order}, in order")
            return np.concatenate([each.xy for each in chosen])
    counts = " and ".join(f"{len(each.xy):,} {each.kind}" for each in lists)
    raise InputError(
        f"{table.path}: has {size:,} rows and no labels, but there are {counts}; name the places "
        "in its first row and first column"
    )


def _located(
    table: TextTable,
    starts: pd.Series,
    ends: pd.Series,
    lists: Sequence[NamedPlaces],
    report: Report,
) -> tuple[np.ndarray, np.ndarray]:
    """Where a base and a zone share a label, trips start at bases, unless they end there too."""
    is_square = set(starts) == set(ends)
    first = _named(table, "starts", starts, lists[::-1] if is_square else lists, report)
    return first, _named(table, "ends", ends, lists[::-1], report)


def _named(
    table: TextTable, axis: str, texts: pd.Series, lists: Sequence[NamedPlaces], report: Report
) -> np.ndarray:
    """The place that each label names, or NaN. The list that has the most labels comes first."""
    xy, known, kinds = np.full((len(texts), 2), np.nan), np.zeros(len(texts), bool), []
    while not known.all():
        matches = [best_match(each.labels, texts[~known]) for each in lists]
        best = int(np.argmax([count for _, count in matches]))
        if (labels := matches[best][0]) is None:
            break
        rows = np.where(known, -1, labels.find(texts))
        xy[rows >= 0], known = lists[best].xy[rows[rows >= 0]], known | (rows >= 0)
        kinds.append(f"{lists[best].kind} by {brief(labels.column)}")
    unknown = texts[~known].unique()
    if len(unknown) > texts.nunique() / 2:
        raise InputError(
            f"{table.path}: labels such as {brief(unknown[0])} name no base, hospital or zone; use "
            "the names in those files, and give the zones' places with --zones"
        )
    report.read(f"the {axis} in {table.path.name} as {', '.join(kinds)}")
    report.questioned(
        f"of the {axis} in {table.path.name} name no known place, such as "
        f"{brief(list(unknown[:3]))}",
        len(unknown),
    )
    return xy
