"""What an import read, guessed, dropped and could not represent."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

SECTIONS = {
    "read": "Read",
    "guessed": "Guessed",
    "dropped": "Dropped",
    "unrepresented": "Not represented",
}


class Note(NamedTuple):
    text: str
    number: int | None


@dataclass
class Report:
    """What an import read, guessed, dropped and could not represent. Print it to read it.

    Importers add a note with the method that is named for its section. A note with a count starts
    with that count, and is left out if the count is zero.

    Attributes:
        figures: The main numbers by name, such as `calls` and `bases`, and the `files` written.
        notes: The notes under "read", "guessed", "dropped" and "unrepresented". Each has a `text`,
            and a `number` that is its count or None.

    Example:
        >>> from ems_gym.importers.report import Report
        >>> report = Report()
        >>> report.guessed("dates are day first")
        >>> report.guessed("time{s} in a repeated hour", 0)
        >>> [note.text for note in report.notes["guessed"]]
        ['dates are day first']
    """

    figures: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, list[Note]] = field(default_factory=lambda: {key: [] for key in SECTIONS})

    def read(self, text: str, count: Any = None) -> None:
        self._add("read", text, count)

    def guessed(self, text: str, count: Any = None) -> None:
        self._add("guessed", text, count)

    def dropped(self, text: str, count: Any = None) -> None:
        self._add("dropped", text, count)

    def unrepresented(self, text: str, count: Any = None) -> None:
        self._add("unrepresented", text, count)

    def _add(self, section: str, text: str, count: Any) -> None:
        """With a count, `{s}` in the text is the ending of a plural."""
        text = "".join(letter if letter.isprintable() else " " for letter in text)
        if count is None:
            self.notes[section].append(Note(text, None))
        elif count:
            counted = f"{count:,} {text.replace('{s}', '' if count == 1 else 's')}"
            self.notes[section].append(Note(counted, int(count)))

    def to_dict(self) -> dict[str, Any]:
        """The report as plain data.

        Returns:
            What `ems-gym import --json` prints: the figures, and a list of notes for each section.

        Example:
            >>> from ems_gym.importers.report import Report
            >>> report = Report()
            >>> report.dropped("row{s} without a time", 2)
            >>> report.to_dict()["dropped"]
            [{'text': '2 rows without a time', 'count': 2}]
        """
        sections = {
            section: [{"text": note.text, "count": note.number} for note in notes]
            for section, notes in self.notes.items()
        }
        return {**self.figures, **sections}

    def __str__(self) -> str:
        lines = []
        for section, heading in SECTIONS.items():
            lines += [heading, *(f"  {note.text}" for note in self.notes[section])]
            lines += [] if self.notes[section] else ["  nothing"]
        return "\n".join(lines)
