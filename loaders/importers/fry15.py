"""The Federal Reserve's FR Y-15 snapshot: intra-financial assets and liabilities of large US banking groups."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from knockon.loaders.importers.declaration import Importer
from knockon.loaders.parsing.cells.periods import choose
from knockon.loaders.parsing.places import places_in_words
from knockon.loaders.parsing.remarks import Doubt, LeftOut
from knockon.loaders.parsing.selection import selection_of
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.parsing.tables import AT, flag_rows, load_sheet, read_table
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, listing
from knockon.model.notes import Note
from knockon.model.parameters import Parameters, option
from knockon.model.schema import Column, Table
from knockon.model.wording import figure

BLOCKS = {"RISK": "US group", "RISI": "US holding company of a foreign group", "RISO": "US business of a foreign group"}
ITEMS = {"M362": "interbank_assets", "M370": "interbank_liabilities", "Y832": "total_assets"}
MEANINGS = {
    "M362": "intra-financial system assets",
    "M370": "intra-financial system liabilities",
    "Y832": "total exposures",
}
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
NO_PARENT = "none"  # in the table of parents, for a holding company whose group is not in the file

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
    banks = _banks(_filers(path, reading, returns), returns)
    kept = _each_group_once(banks, options, reading, returns)
    _doubt_blanks(kept, returns)
    returns.tables["institutions"] = kept.assign(sector=kept["block"].map(BLOCKS)).drop(columns="block")
    returns.files.append({"file": path.name, "table": "institutions", "rows_read": len(banks), "rows_used": len(kept)})

    sums = f"Over all {len(banks)} rows of the file, M362 adds up to {banks['interbank_assets'].sum():,.0f}"
    if banks["interbank_liabilities"].notna().any():
        sums += f" and M370 to {banks['interbank_liabilities'].sum():,.0f}"
    returns.notes.append(f"{sums}.")
    returns.assumptions.append(
        "total_assets is FR Y-15 total exposures (Y832), and the interbank totals are with all financial firms."
    )
    returns.notes.append("The FR Y-15 has no capital. Add it with --with FILE, a table of id and capital.")
    return returns


def _filers(path: Path, reading: Reading, returns: Returns) -> pd.DataFrame:
    """The rows of one date, with a column for every block and item."""
    sheet = load_sheet(path, FILERS, reading)
    filers = read_table(sheet, FILERS, reading)
    returns.hear(sheet)
    if filers.empty:
        raise InputError("It has a header and no filers", "Download it again.", file=path.name)
    filers = filers.reindex(columns=[*FILERS.names, AT]).astype({"ID_RSSD": "str", "name": "str"})
    dates = list(filers["date"].dropna().unique())
    if len(dates) > 1:
        dates = [choose({date: date for date in dates}, reading, path.name, "in its column of dates")]
        filers = filers[filers["date"] == dates[0]]
    if dates:
        returns.facts["date"] = dates[0]

    columns = [f"{block}M362" for block in BLOCKS]
    if not (filers[columns] > 0).any(axis=None):
        when = f" for {dates[0]}" if dates else ""
        cause = f"It has no item M362 ({MEANINGS['M362']}){when}: {listing(columns)} are missing or empty"
        fix = "Give the FR Y-15 snapshot of a year that has it, or rename the column that holds it."
        raise InputError(cause, fix, file=path.name)
    return filers


def _banks(filers: pd.DataFrame, returns: Returns) -> pd.DataFrame:
    """Each filer with the figures of the one block that it fills."""
    filled = pd.DataFrame({block: filers[[block + item for item in ITEMS]].sum(axis=1) > 0 for block in BLOCKS})
    wrong = filers[filled.sum(axis=1) != 1]
    flag_rows(returns.problems, wrong, "RISKY832", lambda row: "It does not fill just one block", "Check the row.")
    blocks = filled.idxmax(axis=1)
    banks = pd.DataFrame({"id": filers["ID_RSSD"], "name": filers["name"], "block": blocks, AT: filers[AT]})
    for item, name in ITEMS.items():
        banks[name] = [filers[block + item][row] for row, block in blocks.items()]
    return banks


def _doubt_blanks(banks: pd.DataFrame, returns: Returns) -> None:
    for item, name in ITEMS.items():
        lacking = banks[banks[name].isna()]
        if len(lacking):
            columns = listing(block + item for block in lacking["block"].unique())
            detail = f"There is no {columns} ({MEANINGS[item]}) for {listing(_labels(lacking), 4)}, so {name} is blank."
            returns.remarks.doubts.append(Doubt("missing item", item, detail, places_in_words(lacking[AT])))


def _labels(banks: pd.DataFrame) -> pd.Series:
    return banks["name"].fillna(banks["id"])


def _each_group_once(banks: pd.DataFrame, options: Fry15Options, reading: Reading, returns: Returns) -> pd.DataFrame:
    """A group's RISO row includes the RISI rows of its holding companies, so only one or the other may stay."""
    groups = banks[banks["block"] == "RISO"]
    companies = banks[banks["block"] == "RISI"]
    parents = _parents(companies, groups, options, returns)
    inside = {company: group for company, group in parents.items() if group is not None}
    banks = banks.assign(group=banks["id"].map(inside).astype("str").fillna(banks["id"]))

    doubled = list(inside if options.foreign == "combined" else inside.values())
    twice = banks[banks["id"].isin(doubled)]
    if len(twice):
        returns.notes.append(f"Left out, so that each foreign group counts once: {listing(_labels(twice), 20)}.")
    returns.remarks.left_out += [
        LeftOut(at, key, "its group counts once") for key, at in zip(twice["id"], twice[AT], strict=True)
    ]
    unplaced = companies[~companies["id"].isin([*parents, *selection_of(reading).keep])]
    presumed = _presumed_inside(unplaced, groups, returns)
    return banks[~banks["id"].isin([*doubled, *presumed])]


def _parents(
    companies: pd.DataFrame, groups: pd.DataFrame, options: Fry15Options, returns: Returns
) -> dict[str, str | None]:
    """The group of each holding company that a table names, or None if that group has no row in the file."""
    given = {} if options.parents is None else {row.id: (row.parent,) for row in options.parents.itertuples()}
    candidates = KNOWN_PARENTS | given
    present = set(groups["id"])
    parents = {}
    for company, at in zip(companies["id"], companies[AT], strict=True):
        if company not in candidates:
            continue
        parents[company] = next((group for group in candidates[company] if group in present), None)
        (named, *_) = candidates[company]
        if company in given and present and parents[company] is None and named.casefold() != NO_PARENT:
            detail = (
                f"--parents puts {company} in the group {named}, which has no RISO row, so it was kept. "
                f"If that id is wrong, it counts twice. If it is right, write {NO_PARENT} in its place."
            )
            returns.remarks.doubts.append(Doubt("unknown parent", company, detail, at))
    return parents


def _presumed_inside(companies: pd.DataFrame, groups: pd.DataFrame, returns: Returns) -> list[str]:
    """Of holding companies whose group is not known, the ids of those to leave out.

    In a file that has groups, each holding company is as a rule part of one. To keep it would count it twice.
    """
    if groups.empty:
        return []
    largest = groups["total_assets"].max(skipna=False)
    left_out = []
    for _, company in companies.iterrows():
        key = company["id"]
        label = key if pd.isna(company["name"]) else f"{company['name']} ({key})"
        if company["total_assets"] > largest:
            outcome = "It was kept, since it is larger than any group in the file."
        else:
            outcome = "It was left out, so as not to count it twice."
            left_out.append(key)
            returns.remarks.left_out.append(LeftOut(company[AT], key, "assumed to be inside a group"))
            text = f"{label} is assumed to be part of a foreign group's combined US business, and is left out"
            if pd.notna(company["interbank_assets"]):
                text += f" with its interbank assets of {figure(company['interbank_assets'])}"
            returns.assumptions.append(Note(f"{text}.", "assumed"))
        fix = f"Give its parent's RSSD id in a --parents table, or --keep {key} if no row includes it."
        detail = f"The group of {label} is not known. {outcome} {fix}"
        returns.remarks.doubts.append(Doubt("unknown parent", key, detail, company[AT]))
    return left_out


IMPORTER = Importer(Fry15Options, read_fry15, "fry15.csv --with capital.csv --as us")
