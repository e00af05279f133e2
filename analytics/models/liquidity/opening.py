"""From a system's tables to the opening books, with what had to be assumed."""

import numpy as np

from knockon.analytics.contagion.balance_sheet import ROUNDING, BalanceSheet, balance_sheet, refuse
from knockon.analytics.contagion.cases import in_breach
from knockon.analytics.models.liquidity.books import Banks, Books
from knockon.analytics.models.liquidity.ladders import LONG_TERM, ladder
from knockon.analytics.models.liquidity.settings import Settings
from knockon.model.arrays import Floats, divide
from knockon.model.notes import Note, caution
from knockon.model.system import System

_CORRECT_THEM = "Correct their figures or units."


def open_books(system: System, settings: Settings, quarters: int, buffer: float, notes: list[str]) -> Banks:
    """The banks in quarter 0. Each first swaps loans for liquid assets, to the share `buffer` of its total assets."""
    sheet = balance_sheet(system, "liquidity", needs_liquid=True, also=("risk_weighted_assets", "deposits"))
    weighted_assets = np.where(sheet.known, system.column("risk_weighted_assets"), 0)
    empty = sheet.known & ((weighted_assets <= 0) | (sheet.total_assets <= 0))
    refuse(system, empty, "Total or risk-weighted assets are zero", "Give them.")
    holdings = _holdings(system, sheet, settings)
    extra_liquidity = buffer * sheet.total_assets
    books = _books(system, sheet, holdings, extra_liquidity, quarters, notes)
    yearly_income = _yearly_income(system, sheet, notes)
    return Banks(
        network=system.network,
        known=sheet.known,
        opening=books,
        price_impact=np.array([_price_impact(name, held, settings) for name, held in holdings.items()]),
        risk_weight=divide(weighted_assets, sheet.total_assets - sheet.liquid - extra_liquidity),
        minimum_ratio=_minimum_ratio(system, sheet, weighted_assets, settings, notes),
        normal_income=divide(yearly_income / 4, sheet.total_assets),
        opening_ratio=divide(sheet.capital, weighted_assets),
    )


def _books(
    system: System,
    sheet: BalanceSheet,
    by_class: dict[str, Floats],
    extra_liquidity: Floats,
    quarters: int,
    notes: list[str],
) -> Books:
    """Loans and other debt are what is left of each side."""
    rungs = quarters + 2  # what is due just after the last quarter still counts in its mismatch
    network = system.network
    rounding = ROUNDING * sheet.total_assets
    wholesale_assets = _outside_ladder(system, "asset", rungs) * sheet.known
    riskless_claims = (sheet.claims - network.claims) * sheet.known
    wholesale_assets[LONG_TERM] += riskless_claims
    wholesale_debt = _wholesale_debt(system, sheet, rungs, notes)
    holdings = np.array(list(by_class.values())).reshape(-1, system.size)
    deposits = np.where(sheet.known, system.column("deposits"), 0)

    illiquid_outside = sheet.known * (sheet.total_assets - sheet.liquid - network.claims)
    loans = illiquid_outside - holdings.sum(axis=0) - wholesale_assets.sum(axis=0)
    too_much = "Liquid assets, claims, holdings and asset ladders exceed total_assets"
    refuse(system, loans < -rounding, too_much, _CORRECT_THEM)
    other_debt = sheet.outside_debt - deposits - wholesale_debt.sum(axis=0)
    refuse(system, other_debt < -rounding, "Capital, deposits and wholesale debts exceed total_assets", _CORRECT_THEM)
    too_much = "--liquidity-buffer is more than the loans that could be swapped for it"
    refuse(system, extra_liquidity > loans.clip(0), too_much, "Lower it.")

    quarter_due = np.ceil(system.maturity_months / 3)
    amounts = system.exposures["amount"].to_numpy()
    exposures = ladder(quarter_due, network.pair_of_row, amounts, rungs, len(network.amount))
    items = {
        "liquid": sheet.liquid + extra_liquidity,
        "encumbered": np.zeros(system.size),
        "holdings": holdings,
        "loans": loans - extra_liquidity,
        "wholesale_assets": wholesale_assets,
        "lent": exposures,
        "capital": sheet.capital,
        "deposits": deposits,
        "repo": np.zeros(system.size),
        "other_debt": other_debt,
        "wholesale_debt": wholesale_debt,
        "borrowed": exposures,
    }
    on_one_path = {name: item[..., None, :] for name, item in items.items()}
    return Books(**on_one_path)


def _outside_ladder(system: System, side: str, rungs: int) -> Floats:
    rows = system.ladders[system.ladders["side"] == side]
    owner = system.positions(rows["institution"])
    return ladder(rows["quarter"].to_numpy(), owner, rows["amount"].to_numpy(), rungs, system.size)


def _wholesale_debt(system: System, sheet: BalanceSheet, rungs: int, notes: list[str]) -> Floats:
    debt = _outside_ladder(system, "liability", rungs) * sheet.known
    stated = np.nan_to_num(system.column("wholesale_funding")) * sheet.known
    undated = (stated - debt.sum(axis=0)).clip(0)
    has_undated = undated > ROUNDING * sheet.total_assets
    if has_undated.any():
        text = f"{system.who(has_undated)} have wholesale_funding that no ladder dates. It is taken as long-term."
        notes.append(caution(f"{text} So none of it can run: give its maturities in the table ladders.", "assumed"))
        debt[LONG_TERM] += undated
    return debt


def _holdings(system: System, sheet: BalanceSheet, settings: Settings) -> dict[str, Floats]:
    """What each bank could fire-sell, by asset class. Liquid classes are already part of its liquid assets."""
    liquid = system.holdings["asset_class"].str.casefold().isin(settings.liquid_classes)
    held = system.holdings[~liquid]
    return {
        name: system.total_by_institution(held[held["asset_class"] == name]) * sheet.known
        for name in sorted(held["asset_class"].unique())
    }


def _price_impact(asset_class: str, held: Floats, settings: Settings) -> Floats:
    """price = exp(-impact * sales), which falls by the class's greatest fall if all banks sell all of it."""
    greatest_fall = settings.class_falls.get(asset_class.casefold(), settings.greatest_fall)
    return divide(-np.log1p(-greatest_fall), held.sum())


def _yearly_income(system: System, sheet: BalanceSheet, notes: list[str]) -> Floats:
    income = system.column("net_income")
    blank = sheet.known & np.isnan(income)
    if blank.any():
        notes.append(Note(f"net_income is blank for {system.who(blank)}, which earn nothing.", "assumed"))
    return np.nan_to_num(income)


def _minimum_ratio(
    system: System, sheet: BalanceSheet, weighted_assets: Floats, settings: Settings, notes: list[str]
) -> Floats:
    """The capital ratio under which each bank fails."""
    stated = system.column("minimum_capital")
    blank = np.isnan(stated)
    if (sheet.known & blank).any():
        who = system.who(sheet.known & blank)
        text = f"minimum_capital is blank for {who}, and is taken as {settings.minimum_ratio:.1%} of RWA."
        notes.append(Note(text, "assumed"))
    minimum_capital = np.where(blank, settings.minimum_ratio * weighted_assets, stated)
    notes += in_breach(
        system,
        sheet.known & (sheet.capital + sheet.tolerance < minimum_capital),
        "under the minimum capital",
        "Unless the first quarter's profit mends it, that is a failure. The minimum is the column minimum_capital, or "
        "else failure.minimum_ratio in --settings.",
    )
    return np.where(blank, settings.minimum_ratio, divide(stated, weighted_assets))
