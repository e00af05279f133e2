"""What the EBA's metadata says of the codes: each bank's name and financial year, and each country's letters."""

import re
from dataclasses import dataclass, field

import pandas as pd

from knockon.loaders.importers.eba.dictionary import plain_code
from knockon.loaders.parsing.sheets.files import File, Reading, open_zip
from knockon.loaders.parsing.sheets.opening import Sheet, header_key, read_sheets
from knockon.loaders.parsing.sheets.workbooks import calamine_sheets
from knockon.loaders.parsing.tables import header_keys, read_table
from knockon.loaders.returns import Returns
from knockon.model.schema import Column, Table

BANKS = Table("banks", (Column("LEI_Code", "id", True, ("LEI",)), Column("Name", "text", True, ("Bank Name",))))
_SHEETS = ("listofinstitutions", "listofbanks", "country")
_INTERNATIONAL_ORGANISATIONS = "IZ"  # two letters, but no country


@dataclass
class Metadata:
    """By LEI, and by the code of the dimension Country."""

    names: dict[str, str] = field(default_factory=dict)
    other_year_end: set[str] = field(default_factory=set)  # the banks whose financial year is not the calendar's
    countries: dict[str, str] = field(default_factory=dict)  # ISO letters. Regions and organisations have none.


def read_metadata(files: list[File], banks: pd.Index, reading: Reading, returns: Returns) -> Metadata:
    """From the workbook of metadata, or the list of banks that came with the early exercises."""
    metadata = Metadata()
    for file in files:
        if "metadata" not in file.stem.lower() and header_key(file.stem) != "banks":
            continue
        for sheet in _sheets(file, reading):
            for row, cells in sheet.top().items():
                keys = list(map(header_key, cells))
                if {"lei", "leicode"} & set(keys) and {"name", "bankname"} & set(keys):
                    _add_banks(metadata, sheet, keys, banks, reading, returns)
                    break
                if {"country", "isocode"} <= set(keys):
                    _add_countries(metadata, sheet.cells.loc[row + 1 :], keys)
                    break
    return metadata


def _sheets(file: File, reading: Reading) -> list[Sheet]:
    if file.suffix == ".xlsx":  # it holds no amounts, so it needs none of the slow checks of formulas
        data = file.read()
        open_zip(data, file.name)  # refuses one that is past the limits
        return calamine_sheets(file, data, _SHEETS)
    return read_sheets(file, reading, header_keys(BANKS), only=_SHEETS)


def _add_banks(
    metadata: Metadata, sheet: Sheet, keys: list[str], banks: pd.Index, reading: Reading, returns: Returns
) -> None:
    wanted = [key in header_keys(BANKS) | {"finyearend"} for key in keys]
    cells = sheet.cells.loc[:, wanted].set_axis(range(sum(wanted)), axis=1)
    listed = read_table(Sheet(sheet.name, sheet.title, cells), BANKS, reading).astype("str")
    listed = listed.drop_duplicates("LEI_Code").set_index("LEI_Code")
    metadata.names = listed["Name"].to_dict() | metadata.names
    returns.record(sheet, "names", len(listed), int(banks.isin(listed.index).sum()))
    if "Fin_year_end" in listed:
        metadata.other_year_end |= set(listed.index[~listed["Fin_year_end"].str.contains("31-Dec|12-31")])


def _add_countries(metadata: Metadata, body: pd.DataFrame, keys: list[str]) -> None:
    for code, letters in zip(body[keys.index("country")], body[keys.index("isocode")].str.strip(), strict=True):
        if re.fullmatch("[A-Z]{2}", letters) and letters != _INTERNATIONAL_ORGANISATIONS:
            metadata.countries[plain_code(code)] = letters
