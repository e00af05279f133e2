"""The options of an import that say which rows of a file count."""

from dataclasses import dataclass

from knockon.loaders.parsing.sheets.files import Reading
from knockon.model.parameters import Parameters, option

NO_PERIOD_COLUMN = "none"


@dataclass(frozen=True)
class Selection(Parameters):
    period: str | None = option(None, "The reporting date, such as 2025-06. Needed where a table holds several.")
    period_column: str | None = option(
        None, "The column of reporting dates, or `none` if a table's dates are something else.", metavar="COLUMN"
    )
    skip_negative: bool = option(False, "Leave out negative amounts, and report their sum.")
    fill_down: tuple[str, ...] = option(
        (), "Fill this column's blanks from above, as in merged cells. Repeat it for several.", metavar="COLUMN"
    )
    keep: tuple[str, ...] = option(
        (), "Keep this id, though it looks like a sum or a remainder. Repeat it for several.", metavar="ID"
    )
    leave_out: tuple[str, ...] = option(
        (),
        "Leave out an id with its exposures and books, a layer, or rows by HEADER=VALUE. Repeat it for several.",
        metavar="ID",
    )


@dataclass(frozen=True)
class ImportReading(Selection, Reading):
    """Every importer hands its `Reading` to the table reader, so the selection travels with it."""


def selection_of(reading: Reading) -> Selection:
    """The import's selection. A table that is read for a run, such as a shock, has none."""
    return reading if isinstance(reading, Selection) else Selection()


def negative_fix(reading: Reading) -> str:
    """What to do about a negative amount."""
    if isinstance(reading, Selection):
        return "Give zero or more, or import with --skip-negative to leave such amounts out."
    return "Give zero or more."
