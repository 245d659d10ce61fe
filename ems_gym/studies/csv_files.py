"""Results as CSV."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ems_gym.support.files import write_text

FORMAT = 1


def write_csv(path: Path, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write every key of the rows as a column, and then the format number."""
    columns = dict.fromkeys(key for row in rows for key in row)
    text = io.StringIO()
    writer = csv.DictWriter(text, [*columns, "format"], lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({**{key: _cell(value) for key, value in row.items()}, "format": FORMAT})
    write_text(path, text.getvalue())


def _cell(value: Any) -> Any:
    # A spreadsheet runs text that starts like a formula.
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
