"""A labelled square matrix of exposures."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from knockon.loaders.files import Reading, file_at
from knockon.loaders.returns import Returns
from knockon.loaders.sheets import Sheet, read_sheets
from knockon.loaders.tables import AT, TOTAL, find_header, flag_rows, pick_sheet, read_table
from knockon.loaders.values import in_total, parse_numbers
from knockon.model.errors import InputError, counted, listing
from knockon.model.parameters import Parameters, option
from knockon.model.schema import Column, Table
from knockon.model.system import System

LABEL = "row label"
MATRIX = Table("matrix", (Column(LABEL, "id", True),), wide=True)


@dataclass(frozen=True)
class MatrixOptions(Parameters):
    rows: str | None = option(None, "Who stands in the rows. It must be stated.", choices=("lenders", "borrowers"))
    layer: str | None = option(None, "The layer that these exposures belong to.")
    sheet: str = option("matrix", "The sheet to read, in a workbook with several.")


def read_matrix(path: Path, options: MatrixOptions, reading: Reading) -> Returns:
    """A square matrix with ids down the first column and along the header. A blank cell is no exposure."""
    if options.rows is None:
        raise InputError("The matrix's orientation is not stated", "Give --rows lenders or --rows borrowers.")
    returns = Returns()
    sheet = pick_sheet(read_sheets(file_at(path), reading), options.sheet, path.name)
    header_row, headers = find_header(sheet, MATRIX)
    corner = int((sheet.cells.loc[header_row + 1 :] != "").any().idxmax())
    sheet.cells.loc[header_row, corner] = LABEL
    frame = read_table(sheet, MATRIX, reading).astype({LABEL: "str"})
    returns.record(sheet, "exposures", len(frame))
    margins = [name for name in frame if re.fullmatch(TOTAL, name)]
    cells = frame.drop(columns=[LABEL, AT, *margins])
    repeated = frame[frame[LABEL].duplicated()]
    flag_rows(returns.problems, repeated, LABEL, lambda row: f"{row[LABEL]!r} appears twice", "Keep one row.")
    if odd := sorted(set(frame[LABEL]) ^ set(cells.columns)):
        cause = f"The matrix is not square: {listing(odd)} labels only a row or only a column"
        returns.problems.add(cause, "Give each institution both.", file=sheet.name)
    for name in cells.columns[(cells < 0).any()]:
        flag_rows(returns.problems, frame[cells[name] < 0], name, lambda row: "It is negative", "Give zero or more.")
    for name in margins:
        adds_up = [np.isnan(total) or in_total(cells.loc[row], total) for row, total in frame[name].items()]
        wrong = frame[~np.array(adds_up)]
        flag_rows(returns.problems, wrong, name, lambda row: "The row does not add up to its total", "Correct it.")
    _check_column_totals(sheet, header_row, headers, corner, cells, reading, returns)
    row, column = np.nonzero(cells.to_numpy() > 0)
    ends = [frame[LABEL].to_numpy()[row], cells.columns.to_numpy()[column]]
    lender, borrower = ends if options.rows == "lenders" else ends[::-1]
    amount, at = cells.to_numpy()[row, column], frame[AT].to_numpy()[row]
    exposures = pd.DataFrame({"lender": lender, "borrower": borrower, "amount": amount, AT: at})
    returns.tables["exposures"] = exposures.assign(layer=options.layer) if options.layer else exposures
    returns.tables["institutions"] = frame[[LABEL, AT]].rename(columns={LABEL: "id"}).drop_duplicates("id")
    return returns


def _check_column_totals(
    sheet: Sheet,
    header_row: int,
    headers: dict[int, str],
    corner: int,
    cells: pd.DataFrame,
    reading: Reading,
    returns: Returns,
) -> None:
    body = sheet.cells.loc[header_row + 1 :]
    text = {position: body[position] for position, name in headers.items() if name in cells}
    for row in body.index[body[corner].str.strip().str.fullmatch(TOTAL)]:
        for position, values in parse_numbers(sheet, text, headers, reading).items():
            if np.isfinite(values[row]) and not in_total(cells[headers[position]], values[row]):
                cause = "The column does not add up to its total"
                returns.problems.add(cause, "Correct it.", file=sheet.name, row=row, column=headers[position])


def check_orientation(system: System, options: MatrixOptions) -> None:
    """Refuse a matrix that fits the institutions' interbank totals clearly better the other way round."""
    totals = np.concatenate([system.column("interbank_assets"), system.column("interbank_liabilities")])
    claims, owed = system.network.claims, system.network.owed
    stated, turned = (np.nansum(np.abs(np.concatenate(sums) - totals)) for sums in ((claims, owed), (owed, claims)))
    if turned < stated / 2 and stated > 1e-6 * np.nansum(totals):
        other = "borrowers" if options.rows == "lenders" else "lenders"
        raise InputError(
            f"The matrix fits the interbank totals of {counted(system.size, 'institution')} only when transposed",
            f"Its orientation seems to be --rows {other}. If not, correct the totals.",
        )
