"""What an import read, fitted, guessed, dropped and could not represent."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

SECTIONS = {
    "questioned": "Check these first",
    "read": "Read",
    "fitted": "Fitted",
    "guessed": "Guessed",
    "dropped": "Dropped",
    "unrepresented": "Not represented",
}
# A fault in over this share of a log's rows is questioned, and not just counted.
MANY = 0.1
# A difference of this many standard errors is not put down to chance.
CLEAR_Z = 3.0

_LEFT_OUT_IF_EMPTY = ("questioned", "fitted")


class Note(NamedTuple):
    text: str
    number: int | None


@dataclass
class Report:
    """What an import read, fitted, guessed, dropped and could not represent. Print it to read it.

    Importers add a note with the method that is named for its section. A note with a count starts
    with that count, and is left out if the count is zero.

    Attributes:
        figures: The main numbers by name, such as `calls` and `bases`, and the `files` written.
        notes: The notes under "questioned", "read", "fitted", "guessed", "dropped" and
            "unrepresented". Each has a `text`, and a `number` that is its count or None.
        comparison: The lines of a table that sets the log beside the model, if there is one.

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
    comparison: list[str] = field(default_factory=list)

    def questioned(self, text: str, count: Any = None) -> None:
        self._add("questioned", text, count)

    def fitted(self, text: str, count: Any = None) -> None:
        self._add("fitted", text, count)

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
            texts = [note.text for note in self.notes[section]]
            if texts or section not in _LEFT_OUT_IF_EMPTY:
                lines += [heading, *(f"  {text}" for text in texts or ["nothing"])]
            if section == "questioned":
                lines += self.comparison
        return "\n".join(lines)
