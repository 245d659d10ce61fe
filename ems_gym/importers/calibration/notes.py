"""Say which parts of a calibration were fitted, which guessed, and which given by the user."""

from collections import Counter
from typing import NamedTuple

import pandas as pd

from ems_gym.importers.calibration.drives import SCALE_LIMITS
from ems_gym.importers.calibration.fleet import LOST_SHARE, FleetEvidence
from ems_gym.importers.calibration.model import Calibration
from ems_gym.importers.fitting.durations import MIN_SAMPLE, summary_of
from ems_gym.importers.log.overlap import Waits
from ems_gym.importers.maps.travel import METRICS
from ems_gym.importers.options import DEFAULT_SPEED_MPH, FitOptions
from ems_gym.importers.report import Report
from ems_gym.scenario.limits import MAX_PRIORITIES

_USUAL_MPH = (10, 60)


class Findings(NamedTuple):
    """What the fitted days showed."""

    minutes: pd.DataFrame
    waits: Waits
    fleet: FleetEvidence | None
    homes_are_listed: bool
    has_drives: bool
    drives_hold_waits: bool


def describe(
    fit: Calibration, found: Findings, choices: FitOptions, has_priorities: bool, report: Report
) -> None:
    """A note for each part, and its source under `sources` in the report's figures."""
    sources = report.figures["sources"] = {}

    def note(part: str, is_given: object, is_fitted: object, text: str, flags: str) -> None:
        source = sources[part] = "given" if is_given else "fitted" if is_fitted else "guessed"
        add = {"given": report.read, "fitted": report.fitted, "guessed": report.guessed}[source]
        add(f"{text}, as given" if is_given else f"{text} ({flags})")

    minutes, drives = found.minutes, found.has_drives
    is_absorbed = drives and not choices.fixes_speed
    given = choices.dispatch_delay_minutes is not None
    shown = minutes["delay"].count() >= MIN_SAMPLE and minutes["delay"].any()
    text = f"dispatch delay: {summary_of(fit.delay) if fit.delay else 'none'}"
    if not (given or fit.delay) and is_absorbed and found.drives_hold_waits:
        text += ", but the start-up time and the speed take it in"
    note("dispatch_delay", given, shown and not choices.plain, text, "--dispatch-delay-minutes")

    given, shown = choices.chute_minutes is not None, minutes["chute"].count() >= MIN_SAMPLE
    text = f"chute time: {fit.chute_minutes:g} minute{'s' * (fit.chute_minutes != 1)}"
    if not (given or shown):
        text += (
            ", since the log has too few or none" + "; the start-up time takes it in" * is_absorbed
        )
    note("chute", given, shown, text, "--chute-minutes")

    note("travel", choices.fixes_speed, drives, *_travel(fit, found, choices, report))
    if fit.transport_minutes:
        report.fitted(
            f"drives to hospital: scaled to their mean of {fit.transport_minutes:g} minutes"
        )

    given = found.homes_are_listed or choices.ambulances is not None
    is_shown = found.fleet and (drives or found.fleet.is_exact)
    note("fleet", given, is_shown, _fleet(fit, found, given, report), "--ambulances")
    placed = ", ".join(f"{base}" + f" (x{n})" * (n > 1) for base, n in Counter(fit.homes).items())
    text = f"home bases, counted from 0: {placed[:300] or 'those of most expected coverage'}"
    note("home_bases", found.homes_are_listed, drives, text, "--tune-homes, or list them by base")

    given = choices.when_all_busy is not None or choices.plain
    text = f"a call that finds no ambulance {'waits' if fit.queue else 'is lost'}"
    shown = found.waits.queue is not None
    text += ", since the log shows no waits" * (not given and not shown)
    note("when_all_busy", given, shown, text, "--when-all-busy")
    given = choices.en_route_dispatch is not None or choices.plain
    text = f"the closest {'free' if fit.en_route_dispatch else 'idle'} ambulance goes, "
    text += f"{'even' if fit.en_route_dispatch else 'and not'} one on its way back to base"
    note("en_route_dispatch", given, fit.en_route_dispatch, text, "--en-route-dispatch")
    if fit.available_at_base:
        text = "the log's calls end back at base, so that drive is taken off the service times"
        note("available_at_base", choices.available_at_base, True, text, "--available-at-base")

    if fit.priorities:
        listed = "; ".join(
            f"{each.name}: {each.share:.1%} of calls, drives x {each.travel_factor:g}"
            for each in fit.priorities
        )
        note(
            "priorities", False, True, f"priorities, most urgent first: {listed}", "--no-priorities"
        )
    elif has_priorities:
        why = f", since 2 to {MAX_PRIORITIES} of them need {MIN_SAMPLE} calls each"
        report.unrepresented(
            f"priorities, for redeployment{why * (choices.priorities and not choices.plain)}"
        )


def _travel(
    fit: Calibration, found: Findings, choices: FitOptions, report: Report
) -> tuple[str, str]:
    """The text of its note, and the flags."""
    figures = {"startup_minutes": fit.startup_minutes, "travel_scale": fit.scale}
    text, flags = f"{fit.scale:g} times the minutes by {fit.travel}", "--travel-scale"
    is_odd = fit.scale in SCALE_LIMITS
    if fit.travel in METRICS:
        speed = round((choices.speed_mph or DEFAULT_SPEED_MPH) / fit.scale, 1)
        figures = {"startup_minutes": fit.startup_minutes, "speed_mph": speed}
        text, flags = f"{fit.travel} distance at {speed:g} mph", "--roads, --speed-mph, --distance"
        is_odd = not _USUAL_MPH[0] <= speed <= _USUAL_MPH[1]
    report.figures.update(figures)
    if is_odd and found.has_drives and not choices.fixes_speed:
        cause = (
            "set out from farther away than the model's, or are held up"
            if fit.scale > 1
            else "wait nearer to the calls than the bases, or the times are not of their drives"
        )
        report.questioned(
            f"only {text} gives the logged drives, which is no usual speed. The real ambulances "
            f"may {cause}; if so, agents' gains from moving them are uncertain"
        )
    return (
        f"travel: {fit.startup_minutes:g} minutes to start, then {text}",
        f"{flags}, --startup-minutes",
    )


def _fleet(fit: Calibration, found: Findings, is_given: bool, report: Report) -> str:
    text, fleet = f"{fit.ambulances:,} ambulance{'s' * (fit.ambulances > 1)}", found.fleet
    if is_given:
        if fleet and (
            fleet.ambulances > fit.ambulances
            or (fleet.is_exact and fleet.ambulances < fit.ambulances)
        ):
            report.questioned(
                f"the fleet is given as {text}, but the log shows {fleet.ambulances:,}: "
                f"{fleet.source}. Travel is fitted as if the given one had answered the log, so "
                "to try another fleet, import the real one and then use --set"
            )
        return text
    if fleet and fleet.is_exact:
        return f"{text} on duty at once: {fleet.source}"
    if fleet and found.has_drives:
        more = (
            "the others explain the drives"
            if fit.ambulances > fleet.ambulances
            else "no more are needed to explain the drives"
        )
        return (
            f"{text} on duty at once, or more that are rarely used: {fleet.ambulances:,} is "
            f"{fleet.source}, and {more}"
        )
    erlang = f"leave at most {LOST_SHARE:.0%} of calls with none free, by Erlang's loss formula"
    return f"{text}: enough to {erlang}" + ", and to explain the drives" * found.has_drives
