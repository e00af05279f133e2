"""A return as its templates, whatever the format in which it came."""

from dataclasses import dataclass, field

import pandas as pd

from knockon.loaders.parsing.places import AT

TEMPLATES = (27, 28, 29)
EXEMPT = 320  # the column of C 28.00 for amounts that are exempt from the limit on large exposures
_RATIO = 230


@dataclass
class Filing:
    """One reporter's return for one date. A template's columns are its column codes, with `code`, `group` and `AT`.

    Where a file has a row for each cell, the template also has a `place_column` for each column code.
    """

    name: str
    reporter: str
    date: str | None = None
    currency: str | None = None
    scope: str | None = None
    submitted: str = ""
    templates: dict[int, pd.DataFrame] = field(default_factory=dict)
    rows_left_out: int = field(default=0, kw_only=True)  # such as totals


def keys_of(template: int) -> list[str]:
    """The columns that name a row."""
    return ["code", "group"] if template == 29 else ["code"]


def column_in(template: int, column: int) -> int:
    """Where an amount of C 28.00 stands in this template: C 29.00 numbers its columns ten higher."""
    return column + 10 if template == 29 else column


def money_columns(template: int) -> list[int]:
    """The columns that hold amounts."""
    if template == 27:
        return []
    return [column_in(template, column) for column in range(40, 350, 10) if column != _RATIO]


def place_column(column: int) -> str:
    """The name of the column that holds the file and row of each cell of this one."""
    return f"{AT} {column}"


def places_of(table: pd.DataFrame, column: int) -> pd.Series:
    """The file and row of each cell of a column, or else of its counterparty."""
    if place_column(column) not in table:
        return table[AT]
    return table[place_column(column)].fillna(table[AT])
