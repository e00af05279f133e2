"""Loan books by sector, and holdings of bonds by issuer. Claims on banks are the interbank columns instead."""

import pandas as pd

from knockon.loaders.importers.eba import items
from knockon.loaders.importers.eba.figures import Figures
from knockon.loaders.importers.eba.metadata import Metadata
from knockon.loaders.importers.eba.sovereigns import government_bonds
from knockon.loaders.parsing.places import AT, flag_rows
from knockon.loaders.returns import Returns
from knockon.model.notes import Note

ROUNDING = 1e-6  # amounts may have been saved with seven digits
NACE_SECTIONS = (
    *("A Agriculture, forestry and fishing", "B Mining and quarrying", "C Manufacturing"),
    *("D Electricity, gas, steam and air conditioning supply", "E Water supply", "F Construction"),
    *("G Wholesale and retail trade", "H Transport and storage", "I Accommodation and food service activities"),
    *("J Information and communication", "K Financial and insurance activities", "L Real estate activities"),
    *("M Professional, scientific and technical activities", "N Administrative and support service activities"),
    *("O Public administration and defence, compulsory social security", "P Education"),
    *("Q Human health services and social work activities", "R Arts, entertainment and recreation"),
    "S Other services",
)
SECTORS = {
    items.GOVERNMENTS: "Governments",
    items.CENTRAL_BANKS: "Central banks",
    items.OTHER_FINANCIAL_FIRMS: "Other financial firms",
}
ASSET_CLASSES = {
    items.CENTRAL_BANKS: "central bank bonds",
    items.OTHER_FINANCIAL_FIRMS: "financial bonds",
    items.FIRMS: "corporate bonds",
}


def loan_books(figures: Figures, returns: Returns) -> pd.DataFrame:
    """Every loan that is not to a bank, each counted once."""
    books = [*_firms(figures, returns), *_households(figures, returns)]
    books += [figures.take(items.LOANS, Exposure=code).assign(sector=name) for code, name in SECTORS.items()]
    return _side_table(books, "sector")


def holdings(figures: Figures, metadata: Metadata, returns: Returns) -> pd.DataFrame:
    """Every bond that is not a bank's."""
    books = [government_bonds(figures, metadata, returns)]
    books += [figures.take(items.BONDS, Exposure=code).assign(asset_class=name) for code, name in ASSET_CLASSES.items()]
    table = _side_table(books, "asset_class")
    table = table[table["amount"] > 0]
    if len(table):
        text = "The EBA's holdings are all taken as carried at market value, though banks carry part of them at cost."
        returns.assumptions.append(Note(text, "assumed"))
    return table


def _side_table(books: list[pd.DataFrame], label: str) -> pd.DataFrame:
    rows = pd.concat([book[[label, "Amount", AT]] for book in books])
    table = rows.rename(columns={"Amount": "amount"}).rename_axis("institution").reset_index()
    return table.astype(dict.fromkeys(("institution", label, AT), "str"))


def _firms(figures: Figures, returns: Returns) -> list[pd.DataFrame]:
    """By industry, or as one book for a bank that gives no industries, as in the early exercises."""
    by_industry = figures.where(figures.rows["NACE_codes"] != items.TOTAL).take(items.LOANS_BY_INDUSTRY, ["NACE_codes"])
    sections = {str(code): name for code, name in enumerate(NACE_SECTIONS, 1)}
    by_industry["sector"] = by_industry["NACE_codes"].map(sections)
    unknown = by_industry[by_industry["sector"].isna()]
    flag_rows(returns.problems, unknown, "NACE_codes", lambda row: "The code is not known", "Use 1 to 19.")
    whole = figures.without(by_industry.index).take(items.LOANS, Exposure=items.FIRMS)
    return [by_industry, whole.assign(sector="Non-financial firms")]


def _households(figures: Figures, returns: Returns) -> list[pd.DataFrame]:
    """Mortgages are an "of which", so the other loans are what is left of the total."""
    total = figures.take(items.LOANS, Exposure=items.HOUSEHOLDS)
    mortgages = figures.take(items.LOANS, Exposure=items.MORTGAGES)
    is_split = total.index.isin(mortgages.index)
    split = total[is_split]
    part = mortgages.reindex(split.index)
    flag_rows(
        returns.problems,
        part[part["Amount"] > split["Amount"] * (1 + ROUNDING)],
        "Amount",
        lambda row: f"{row.name} has more mortgages than loans to households, of which they are a part",
        "Correct one of them.",
    )
    other = pd.DataFrame({"Amount": (split["Amount"] - part["Amount"]).clip(lower=0)})
    other[AT] = [f"{whole} less {less}" for whole, less in zip(split[AT], part[AT], strict=True)]
    return [
        mortgages.assign(sector="Households: mortgages"),
        other.assign(sector="Households: other"),
        total[~is_split].assign(sector="Households"),
    ]
