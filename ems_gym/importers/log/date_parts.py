"""Times that are spread over several columns, such as Day, Month, Year and Time of Call."""

from ems_gym.importers.log import names
from ems_gym.importers.log.clocks import figures_to_seconds
from ems_gym.importers.log.text_table import TextTable
from ems_gym.importers.log.time_columns import kind_of

_PARTS = {
    "year": {"year", "yr", "yyyy", "jahr", "jaar", "annee", "ano", "anno"},
    "month": {"month", "mon", "mo", "monat", "maand", "mois", "mes", "mese"},
    "day": {"day", "dd", "tag", "dag", "jour", "dia", "giorno"},
    "hour": {"hour", "hr", "hh", "stunde", "uur"},
    "minute": {"minute", "min", "minuut"},
    "second": {"second", "sec", "ss", "sekunde"},
}
_DATE = ("year", "month", "day")


def _is_half(table: TextTable, at: int) -> bool:
    """Whether a column holds AM and PM."""
    return bool(table.sample[at].str.fullmatch(r"[AaPp]\.?[Mm]\.?").mean() > 0.5)


def part_in(table: TextTable, at: int) -> str | None:
    """The part of a time that a column holds: a key of `_PARTS`, "date", "clock" or "half"."""
    words, texts = names.words_of(table.names[at]), table.sample[at]
    if _is_half(table, at):
        return "half"
    if (kind := kind_of(texts)) in ("date", "clock"):
        return kind
    for part in ("hour", "day", "month", "year", "minute", "second"):  # "hour of day" is an hour
        spelled = _PARTS[part] & set(words) and not {"week", "weekday"} & set(words)
        if spelled and (part == "month" or texts.str.fullmatch(r"\d*(\.0)?").all()):
            return part
    return "clock" if figures_to_seconds(texts, texts) is not None else None


def parts_found(table: TextTable) -> list[int]:
    """The columns that together make the time of a call, if no single one or pair does."""
    found: dict[str | None, int] = {}
    for at, name in enumerate(table.names):
        words = set(names.words_of(name))
        is_named = any(words & usual for usual in _PARTS.values()) or "time" in names.ranks(name)
        if is_named or _is_half(table, at):
            found.setdefault(part_in(table, at), at)
    date = _DATE if "date" not in found else ("date",)
    clock = ("clock",) if "clock" in found else ("hour", "minute", "second")
    given = [part for at, part in enumerate(clock) if found.keys() >= set(clock[: at + 1])]
    given += ["half"] * (bool(given) and "half" in found)
    if not found.keys() >= set(date) or (date != _DATE and given in ([], ["clock"])):
        return []
    return [found[part] for part in (*date, *given)]


def with_parts_joined(table: TextTable, columns: list[int]) -> TextTable:
    """The table with one more column, the last, that spells out the whole time."""
    parts = [part_in(table, at) for at in columns]

    def join(*texts: str) -> str:
        if not all(texts):
            return ""
        if None in parts or len(set(parts)) < len(parts):
            return " ".join(texts)
        part = dict(zip(parts, (text.removesuffix(".0") for text in texts), strict=True))
        year, month, day = (part.get(name, "") for name in _DATE)
        date = part.get("date") or f"{'20' * (len(year) == 2)}{year} {month} {day}"
        clock = part.get("clock", "")
        if "hour" in part:
            clock = f"{part['hour']}:{part.get('minute', ''):0>2}:{part.get('second', ''):0>2}"
        elif clock.isdigit():
            clock = f"{clock:0>{width}}"
            clock = ":".join(clock[at : at + 2] for at in range(0, width, 2))
        return f"{date} {clock} {part.get('half', '')}".strip()

    clocks = [table.sample[at] for at, part in zip(columns, parts, strict=True) if part == "clock"]
    width = 6 if clocks and clocks[0].str.len().max() > 4 else 4
    return table.with_column("+".join(table.names[at] for at in columns), columns, join)
