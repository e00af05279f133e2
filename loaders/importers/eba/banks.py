"""The table of institutions: a bank's capital, its totals and its funding."""

import pandas as pd

from knockon.loaders.importers.eba import items
from knockon.loaders.importers.eba.figures import BANK, Figures
from knockon.loaders.importers.eba.items import Item
from knockon.loaders.importers.eba.metadata import Metadata
from knockon.loaders.parsing.places import AT, places_in_words
from knockon.loaders.returns import Returns
from knockon.model.errors import counted, listing
from knockon.model.notes import Note

# Columns that hold the same figure as another, so that each model finds it under the name that it reads.
ALSO_CALLED = {
    "liquid_assets": "cash",
    "interbank_assets_loans": "interbank_assets",
    "interbank_liabilities_loans": "interbank_liabilities",
}


def capital_item(figures: Figures) -> Item:
    """Tier 1, or CET1 where the files give nothing else, as in a stress test's summary."""
    return items.CET1 if figures.has(items.CET1) and not figures.has(items.TIER_1) else items.TIER_1


def institutions(figures: Figures, period: str, metadata: Metadata, returns: Returns) -> pd.DataFrame:
    """A row for each bank. Its `source` gives the rows of the files behind each column."""
    first = figures.rows.groupby(BANK).first()
    banks = pd.DataFrame(
        {
            "name": first["Bank_name"].astype("str").fillna(pd.Series(metadata.names, dtype="str")),
            "country": first["NSA"].fillna(first["Country_code"]).astype("str"),
            "sector": "Banks",
            AT: first[AT].astype("str"),
        }
    )
    places = []
    absent = []
    for name, parts in _columns(figures).items():
        if all(part.empty for part in parts):
            absent.append(name)
            continue
        by_bank = pd.concat(parts).groupby(level=0)
        banks[name] = by_bank["Amount"].sum()
        places.append(f"{name}: " + by_bank[AT].agg(places_in_words))
        found = by_bank.size()
        if len(partial := found.index[found < len(parts)]):
            returns.notes.append(f"{name} lacks some of its parts for {listing(partial, 3)}, and adds up the others.")
    if absent:
        returns.notes.append(f"The EBA's files do not give {listing(absent, 12)} for {period[:7]}.")
    _note_blanks(banks, returns)
    if places:
        banks["source"] = pd.concat(places).groupby(level=0).agg("; ".join)
    if "net_income" in banks:
        _annualise(banks, period, metadata, returns)
    for name, original in ALSO_CALLED.items():
        if original in banks:
            banks[name] = banks[original]
            banks.loc[banks[name].notna(), "source"] += f"; {name}: as {original}"
    if banks["name"].isna().any():
        returns.notes.append(f"No metadata file names {listing(banks.index[banks['name'].isna()], 3)}.")
    returns.assumptions += _premises(banks, capital_item(figures), period)
    return banks.rename_axis("id").reset_index().astype({"id": "str"})


def _columns(figures: Figures) -> dict[str, list[pd.DataFrame]]:
    """The rows that add up to each column."""

    def deposits_of(depositor: str) -> pd.DataFrame:
        return figures.take(items.LIABILITIES, Financial_instruments=items.DEPOSITS, Exposure=depositor)

    of_firms = deposits_of(items.FIRMS)
    return {
        "capital": [figures.take(capital_item(figures))],
        "risk_weighted_assets": [figures.take(items.RWA)],
        "total_assets": [figures.take(items.TOTAL_ASSETS)],
        "cash": [figures.take(items.CASH)],
        "net_income": [figures.take(items.PROFIT)],
        "interbank_assets": [figures.take(items.LOANS, Exposure=items.CREDIT_INSTITUTIONS)],
        "interbank_assets_securities": [figures.take(items.BONDS, Exposure=items.CREDIT_INSTITUTIONS)],
        "interbank_liabilities": [deposits_of(items.CREDIT_INSTITUTIONS)],
        "deposits": [deposits_of(items.HOUSEHOLDS), of_firms, deposits_of(items.GOVERNMENTS)],
        "deposits_corporate": [of_firms],
        "wholesale_funding": [
            deposits_of(items.OTHER_FINANCIAL_FIRMS),
            deposits_of(items.CENTRAL_BANKS),
            figures.take(items.LIABILITIES, Financial_instruments=items.DEBT_ISSUED),
        ],
    }


def _note_blanks(banks: pd.DataFrame, returns: Returns) -> None:
    blanks = banks.select_dtypes("number").isna().sum()
    for count, columns in blanks[blanks > 0].groupby(blanks):
        verb = "is" if len(columns) == 1 else "are"
        returns.notes.append(f"{listing(columns.index, 12)} {verb} blank for {counted(count, 'bank')}.")


def _annualise(banks: pd.DataFrame, period: str, metadata: Metadata, returns: Returns) -> None:
    """Profit is for the year to date."""
    if not period.endswith("12-31"):
        banks["net_income"] *= 12 / int(period[5:7])
        text = "net_income is the year-to-date profit scaled to twelve months, from 1 January."
        returns.assumptions.append(Note(text, "assumed"))
    other = banks.index.isin(metadata.other_year_end) & banks["net_income"].notna()
    if other.any():
        banks.loc[other, "net_income"] = float("nan")
        named = listing(banks["name"][other]).removesuffix(".")
        returns.notes.append(f"net_income is left blank where the year ends in another month: {named}.")


def _premises(banks: pd.DataFrame, capital: Item, period: str) -> list[str]:
    """What every result on these banks must repeat."""
    said: list[str] = []
    if "capital" not in banks:
        said.append(f"The EBA's files give no capital for {period[:7]}.")
    elif capital is items.CET1:
        said.append("capital is CET1, since the files give no Tier 1.")
    if "interbank_assets" in banks:
        said.append("interbank_assets are loans to all credit institutions, in this system or not.")
    return said
