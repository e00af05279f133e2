"""The Federal Reserve's FR Y-15 snapshot: intra-financial assets and liabilities of large US banking groups."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from knockon.loaders.importers.declaration import Importer
from knockon.loaders.parsing.cells.periods import choose
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.parsing.tables import AT, flag_rows, load_sheet, read_table
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, listing
from knockon.model.parameters import Parameters, option
from knockon.model.schema import Column, Table

BLOCKS = {"RISK": "US group", "RISI": "US holding company of a foreign group", "RISO": "US business of a foreign group"}
ITEMS = {"M362": "interbank_assets", "M370": "interbank_liabilities", "Y832": "total_assets"}
FILERS = Table(
    "filers",
    (
        Column("ID_RSSD", "id", True, ("rssd", "rssd id")),
        Column("name", "text", synonyms=("legal name",)),
        Column("date", "date", synonyms=("DT", "AsOfDate")),
        *(Column(block + item, "amount") for block in BLOCKS for item in ITEMS),
    ),
    own_dates=True,
)
PARENTS = Table("parents", (Column("id", "id", True, ("ID_RSSD",)), Column("parent", "id", True)))

# The file does not say whose a holding company is. RSSD ids of each company and of its group, model-labelled
# from the names in the 2021 and 2023 snapshots. Credit Suisse passed to UBS in 2023.
KNOWN_PARENTS = {
    "1245415": ("1231333",),  # BMO Financial: Bank of Montreal
    "1378434": ("2961897",),  # MUFG Americas: Mitsubishi UFJ
    "1574834": ("1647970", "4795461"),  # Credit Suisse Holdings (USA): Credit Suisse, then UBS
    "1575569": ("1231968",),  # BNP Paribas USA
    "2816906": ("1242423",),  # DB USA: Deutsche Bank
    "3232316": ("1857108",),  # HSBC North America
    "3606542": ("1238565",),  # TD Group US: Toronto-Dominion
    "3981856": ("1239254",),  # Santander Holdings USA
    "4846998": ("4795461",),  # UBS Americas
    "5006575": ("1231418",),  # Barclays US
    "5014141": ("1231342",),  # CIBC Bancorp USA
    "5149016": ("1242423",),  # DWS USA: Deutsche Bank
    "5280254": ("1232497",),  # RBC US: Royal Bank of Canada
}


@dataclass(frozen=True)
class Fry15Options(Parameters):
    foreign: str = option(
        "combined",
        "Count a foreign group by its combined US business (RISO), or by its US holding companies (RISI).",
        choices=("combined", "holding-company"),
    )
    parents: pd.DataFrame | None = option(
        None, "A table of id and parent, for holding companies whose group is not known.", table=PARENTS
    )


def read_fry15(path: Path, options: Fry15Options, reading: Reading) -> Returns:
    """One FR Y-15 snapshot file, in USD thousands, with each foreign group counted once."""
    returns = Returns(facts={"currency": "USD", "unit": "thousands"})
    sheet = load_sheet(path, FILERS, reading)
    filers = read_table(sheet, FILERS, reading)
    returns.hear(sheet)
    if "RISKM362" not in filers and "RISOM362" not in filers:
        raise InputError("There is no column RISKM362", "Give an FR Y-15 snapshot file.", file=path.name)
    filers = filers.reindex(columns=[*FILERS.names, AT]).astype({"ID_RSSD": "str", "name": "str"})
    dates = list(filers["date"].dropna().unique())
    if len(dates) > 1:
        dates = [choose({date: date for date in dates}, reading, path.name, "in its column of dates")]
        filers = filers[filers["date"] == dates[0]]
    returns.facts |= {"date": dates[0]} if dates else {}
    filled = pd.DataFrame({block: filers[[block + item for item in ITEMS]].sum(axis=1) > 0 for block in BLOCKS})
    wrong = filers[filled.sum(axis=1) != 1]
    flag_rows(returns.problems, wrong, "RISKY832", lambda row: "It does not fill just one block", "Check the row.")
    banks = pd.DataFrame(
        {"id": filers["ID_RSSD"], "name": filers["name"], "block": filled.idxmax(axis=1), AT: filers[AT]}
    )
    for item, name in ITEMS.items():
        banks[name] = [filers[block + item][row] for row, block in banks["block"].items()]
    kept = _once(banks, options, returns)
    returns.tables["institutions"] = kept.assign(sector=kept["block"].map(BLOCKS)).drop(columns="block")
    returns.files.append({"file": path.name, "table": "institutions", "rows_read": len(banks), "rows_used": len(kept)})
    returns.notes.append(
        f"Over all {len(banks)} rows of the file, M362 adds up to {banks['interbank_assets'].sum():,.0f} "
        f"and M370 to {banks['interbank_liabilities'].sum():,.0f}."
    )
    returns.assumptions.append(
        "total_assets is FR Y-15 total exposures (Y832), and the interbank totals are with all financial firms."
    )
    returns.notes.append("The FR Y-15 has no capital. Add it with --with FILE, a table of id and capital.")
    return returns


def _once(banks: pd.DataFrame, options: Fry15Options, returns: Returns) -> pd.DataFrame:
    groups = set(banks["id"][banks["block"] == "RISO"])
    parents = dict(KNOWN_PARENTS)
    if options.parents is not None:
        parents |= {row.id: (row.parent,) for row in options.parents.itertuples()}
    holding = banks[banks["block"] == "RISI"]
    if groups:
        flag_rows(
            returns.problems,
            holding[~holding["id"].isin(parents)],
            "ID_RSSD",
            lambda row: f"The group of {row['name']} ({row['id']}) is not known, so it might be counted twice",
            "Name its parent's RSSD id in a --parents table, or 'none'.",
        )
    parent = {key: next((group for group in parents.get(key, ()) if group in groups), None) for key in holding["id"]}
    banks = banks.assign(group=banks["id"].map(parent).astype("str").fillna(banks["id"]))
    inside = {key: group for key, group in parent.items() if group}
    twice = banks["id"].isin(inside if options.foreign == "combined" else inside.values())
    if twice.any():
        returns.notes.append(f"Left out, so that each foreign group counts once: {listing(banks['name'][twice], 20)}.")
    return banks[~twice]


IMPORTER = Importer(Fry15Options, read_fry15, "fry15.csv --with capital.csv --as us")
