"""A column such as `cash` is ours if its cells allow it. Otherwise it is kept as the user's own, with a warning."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from knockon.loaders.parsing.cells.records import Cells
from knockon.loaders.parsing.cells.values import parse_numbers
from knockon.loaders.parsing.remarks import Doubt, Remarks
from knockon.loaders.parsing.selection import selection_of
from knockon.model import lenient
from knockon.model.errors import InputError, counted, listing
from knockon.model.schema import Column

UNUSABLE_CHECK = "column cannot be used"


def unusable_positions(cells: Cells, columns: Mapping[int, Column]) -> list[int]:
    """The positions of the lenient columns whose cells are not what their names call for."""
    return [at for at, column in columns.items() if column.lenient and not _fits(cells, at, columns)]


def _fits(cells: Cells, position: int, columns: Mapping[int, Column]) -> bool:
    column = columns[position]
    as_property = cells.property(position)
    if not column.numeric or cells.sheet.verbatim:
        return not lenient.misfits(as_property, column).any()
    # A file has one decimal mark, which its other figures may settle.
    figures = [at for at, other in columns.items() if at == position or (other.numeric and not other.lenient)]
    try:
        numbers = parse_numbers(cells.sheet, {at: cells.body[at] for at in figures}, cells.names, cells.reading)
    except InputError:
        # As a property, an ambiguous 1.234 would pass for an amount. So the reader must ask which mark it has.
        return not lenient.misfits(as_property, column).any()
    if selection_of(cells.reading).skip_negative:
        return not np.isinf(numbers[position]).any()
    return not lenient.misfits(numbers[position], column).any()


def remark_on(
    values: pd.Series, places: pd.Series, header: str, column: Column, remarks: Remarks, notes: list[str]
) -> None:
    """Warn of values that no model can use, and say how other words for the column's choices are understood."""
    wrong = lenient.misfits(values, column)
    if wrong.any():
        others = f" (and {counted(int(wrong.sum()) - 1, 'other cell')})" if wrong.sum() > 1 else ""
        detail = (
            f"In the column {header!r}, {lenient.fault(values[wrong], column)}{others}. The column is kept as it "
            f"stands, but cannot serve as {column.name}. {lenient.remedy(column)}"
        )
        remarks.doubts.append(Doubt(UNUSABLE_CHECK, header, detail, places[wrong].iloc[0]))
    elif column.choices:
        words = values.dropna().astype("str").drop_duplicates()
        meant = zip(words, lenient.choices_meant(words, column), strict=True)
        if others := listing(f"{word!r} as {choice}" for word, choice in meant if word != choice):
            notes.append(f"The column {header!r} keeps its words. A model that needs {column.name} takes {others}.")
