"""Government bonds by country.

The credit file gives each bank's total. Both sources of countries also count loans, which have their own book,
so they give the shares and not the amounts.
"""

import re
from typing import NamedTuple

import pandas as pd

from knockon.loaders.importers.eba import items
from knockon.loaders.importers.eba.figures import Figures
from knockon.loaders.importers.eba.metadata import Metadata
from knockon.loaders.parsing.places import AT, places_in_words
from knockon.loaders.returns import Returns
from knockon.model.errors import counted
from knockon.model.notes import Note

GOVERNMENT_BONDS = "government bonds"
ALL_MATURITIES = ("8", items.TOTAL)
ROUNDING = 1e-6


class Exposure(NamedTuple):
    """One row of a bank's exposure to a government, or of its total."""

    country: str
    amount: float
    at: str


class Part(NamedTuple):
    """A bank's exposure to one class of government debt."""

    amount: float
    places: str


def government_bonds(figures: Figures, metadata: Metadata, returns: Returns) -> pd.DataFrame:
    """Rows by bank, with `asset_class`, `Amount` and their source. The class ends with the country if it is known."""
    bonds = figures.take(items.BONDS, Exposure=items.GOVERNMENTS)
    sovereign = _by_class(_sovereign_debt(figures), metadata, returns)
    public = figures.without(sovereign).take(items.PUBLIC_EXPOSURE, ["Portfolio", "Country", "Country_rank"])
    estimated = _by_class(_without_sums_of_portfolios(public), metadata, returns)

    rows = []
    scaled = set()
    shared_out = set()
    for bank, total, at in zip(bonds.index, bonds["Amount"], bonds[AT], strict=True):
        parts = sovereign.get(bank) or estimated.get(bank, {})
        if not total or set(parts) <= {GOVERNMENT_BONDS}:
            rows.append((bank, GOVERNMENT_BONDS, total, at))
            continue
        whole = sum(part.amount for part in parts.values())
        if bank not in sovereign:
            shared_out.add(bank)
            how = f"estimated: {at}, shared out by the exposure to governments in "
        elif abs(whole - total) > ROUNDING * total:
            scaled.add(bank)
            how = f"{at}, assumed to be shared as the sovereign debt in "
        else:
            how = ""
        rows += [(bank, name, total * part.amount / whole, how + part.places) for name, part in parts.items()]

    unscaled = [bank for bank in sovereign if bank not in bonds.index]
    rows += [(bank, name, *part) for bank in unscaled for name, part in sovereign[bank].items()]
    returns.assumptions += _premises(len(shared_out), len(scaled), len(unscaled))
    table = pd.DataFrame(rows, columns=["bank", "asset_class", "Amount", AT])
    return table.astype({"Amount": float}).set_index("bank").rename_axis(None)


def _sovereign_debt(figures: Figures) -> pd.DataFrame:
    """Each country's total over maturities, or the maturities where it has no total."""
    rows = figures.take(items.SOVEREIGN_DEBT, ["Country", "Maturity"])
    is_total = rows["Maturity"].isin(ALL_MATURITIES)
    has_total = is_total.groupby([rows.index, rows["Country"].to_numpy()]).transform("any")
    return rows[is_total.to_numpy() == has_total.to_numpy()]


def _without_sums_of_portfolios(rows: pd.DataFrame) -> pd.DataFrame:
    """The standardised portfolio (1) and the internal-ratings one (2) add up. Other codes are their sum or parts."""
    is_whole_portfolio = rows["Portfolio"].isin(["1", "2"]).to_numpy()
    has_portfolios = rows.index.isin(rows.index[is_whole_portfolio])
    is_sum = (rows["Portfolio"] == items.TOTAL).to_numpy()
    return rows[is_whole_portfolio | (is_sum & ~has_portfolios)]


def _by_class(rows: pd.DataFrame, metadata: Metadata, returns: Returns) -> dict[str, dict[str, Part]]:
    """Each bank's exposure by class. What its total leaves beyond the named countries is a class with no country."""
    if negative := int((rows["Amount"] < 0).sum()):
        places = places_in_words(rows[AT][rows["Amount"] < 0], 3)
        returns.notes.append(f"Countries' shares leave out {counted(negative, 'negative exposure')} ({places}).")
    if not metadata.countries and rows["Country"].str.fullmatch(r"[1-9]\d*").any():
        returns.notes.append("No metadata file explains the codes of countries, so government bonds have none.")
    exposures: dict[str, list[Exposure]] = {}
    for bank, *exposure in rows[rows["Amount"] > 0][["Country", "Amount", AT]].itertuples():
        exposures.setdefault(bank, []).append(Exposure(*exposure))
    return {bank: _parts(own, metadata) for bank, own in exposures.items()}


def _parts(exposures: list[Exposure], metadata: Metadata) -> dict[str, Part]:
    totals = [exposure for exposure in exposures if exposure.country == items.TOTAL]
    classes: dict[str, list[Exposure]] = {}
    for exposure in exposures:
        if exposure.country != items.TOTAL:
            classes.setdefault(_asset_class(exposure.country, metadata), []).append(exposure)
    parts = {name: _added(members) for name, members in classes.items()}
    total = _added(totals)
    rest = total.amount - sum(part.amount for name, part in parts.items() if name != GOVERNMENT_BONDS)
    if rest > ROUNDING * total.amount:
        parts[GOVERNMENT_BONDS] = Part(rest, f"{total.places}, less the named countries")
    return parts


def _added(exposures: list[Exposure]) -> Part:
    return Part(sum(each.amount for each in exposures), places_in_words(each.at for each in exposures))


def _asset_class(country: str, metadata: Metadata) -> str:
    letters = country if re.fullmatch("[A-Z]{2}", country) else metadata.countries.get(country)
    return f"{GOVERNMENT_BONDS} {letters}" if letters else GOVERNMENT_BONDS


def _premises(shared_out: int, scaled: int, unscaled: int) -> list[str]:
    said: list[str] = []
    if shared_out:
        text = (
            f"The countries of government bonds are estimated for {counted(shared_out, 'bank')}, from each one's "
            "exposure to governments and central banks, which also counts loans and reserves. tr_sov.csv gives better."
        )
        said.append(Note(text, "estimated"))
    if scaled:
        text = (
            f"For {counted(scaled, 'bank')}, government bonds are assumed to have the same mix of countries as "
            "all sovereign debt in tr_sov, which also counts loans and the trading book."
        )
        said.append(Note(text, "assumed"))
    if unscaled:
        text = (
            f"For {counted(unscaled, 'bank')} with no total of bonds in tr_cre, all sovereign debt in tr_sov, "
            "loans included, is assumed to be government bonds."
        )
        said.append(Note(text, "assumed"))
    return said
