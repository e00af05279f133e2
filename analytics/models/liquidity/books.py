"""The banks' balance sheets on many paths at once. Arrays are paths by banks, or paths by exposures."""

from dataclasses import dataclass, fields

import numpy as np

from knockon.analytics.contagion.balance_sheet import ROUNDING, balance_sheet, refuse
from knockon.analytics.contagion.cases import in_breach
from knockon.analytics.models.liquidity.ladders import ladder
from knockon.analytics.models.liquidity.settings import Settings
from knockon.model.arrays import Flags, Floats, Ints, divide
from knockon.model.network import Network
from knockon.model.system import System


@dataclass
class Books:
    """An exposure has a ladder on each side. They hold the same total, but when a borrower's debt shortens, its
    lenders' mismatch is taken not to improve (the paper's footnote 13).
    """

    liquid: Floats
    encumbered: Floats
    holdings: Floats  # first axis: asset class
    loans: Floats  # and all other assets
    assets: Floats  # ladder of wholesale assets outside the network
    lent: Floats  # ladder of each exposure, as its lender sees it
    capital: Floats
    deposits: Floats
    repo: Floats
    other_debt: Floats
    liabilities: Floats  # ladder of wholesale debt outside the network
    borrowed: Floats  # ladder of each exposure, as its borrower sees it

    def on_paths(self, paths: int) -> "Books":
        return Books(*(np.repeat(getattr(self, item.name), paths, axis=-2) for item in fields(self)))


@dataclass(frozen=True)
class Position:
    """The sums that scoring and the waterfall need."""

    total_assets: Floats
    risky_assets: Floats
    exposure: Floats
    claims: Floats
    assets_due: Floats
    owed_due: Floats  # to other banks in the network
    liabilities_due: Floats  # that included
    wholesale: Floats
    mismatch: Floats


@dataclass(frozen=True)
class Banks:
    """What does not change, and the opening books on one path."""

    network: Network
    known: Flags
    opening: Books
    classes: list[str]
    price_impact: Floats  # by class: the fall in log price for each unit sold
    risk_weight: Floats
    minimum_ratio: Floats
    normal_income: Floats  # a quarter's, for each unit of total assets
    opening_ratio: Floats

    def by(self, end: Ints, amounts: Floats) -> Floats:
        """Add up paths-by-exposures amounts for each lender or borrower."""
        paths, size = len(amounts), self.network.size
        at = np.arange(paths)[:, None] * size + end
        return np.bincount(at.ravel(), amounts.ravel(), paths * size).reshape(paths, size).astype(float, copy=False)

    def position(self, books: Books) -> Position:
        lender, borrower, exposure = self.network.lender, self.network.borrower, books.lent.sum(axis=0)
        claims, owed_due = self.by(lender, exposure), self.by(borrower, books.borrowed[0])
        risky = books.holdings.sum(axis=0) + books.loans + books.assets.sum(axis=0) + claims
        total = books.liquid + books.encumbered + risky
        assets_due, liabilities_due = books.assets[0] + self.by(lender, books.lent[0]), books.liabilities[0] + owed_due
        wholesale = books.liabilities.sum(axis=0) + self.by(borrower, exposure) + books.repo
        mismatch = divide(books.liquid + assets_due - liabilities_due, total)
        return Position(total, risky, exposure, claims, assets_due, owed_due, liabilities_due, wholesale, mismatch)


def open_books(system: System, settings: Settings, quarters: int, buffer: float, notes: list[str]) -> Banks:
    also = ("risk_weighted_assets", "deposits")
    sheet, network, size = balance_sheet(system, "liquidity", True, also), system.network, system.size
    known, buckets = sheet.known, quarters + 2
    weighted, deposits = (np.where(known, system.column(name), 0) for name in also)
    refuse(
        system,
        known & ((weighted <= 0) | (sheet.total_assets <= 0)),
        "Total or risk-weighted assets are zero",
        "Give them.",
    )

    def outside(side: str) -> Floats:
        rows = system.ladders[system.ladders["side"] == side]
        return (
            ladder(
                rows["quarter"].to_numpy(),
                system.positions(rows["institution"]),
                rows["amount"].to_numpy(),
                buckets,
                size,
            )
            * known
        )

    assets, liabilities = outside("asset"), outside("liability")
    undated = (np.nan_to_num(system.column("wholesale_funding")) * known - liabilities.sum(axis=0)).clip(0)
    if (undated > ROUNDING * sheet.total_assets).any():
        notes.append(
            f"{system.who(undated > ROUNDING * sheet.total_assets)} have wholesale_funding that no ladder dates. "
            "It is taken as long-term."
        )
        liabilities[-1] += undated
    held = system.holdings[~system.holdings["asset_class"].str.casefold().isin(settings.liquid_classes)]
    classes = sorted(held["asset_class"].unique())
    holdings = np.array(
        [system.total_by_institution(held[held["asset_class"] == name]) * known for name in classes]
    ).reshape(-1, size)
    assets[-1] += (sheet.claims - network.claims) * known
    loans = known * (sheet.total_assets - sheet.liquid - network.claims) - holdings.sum(axis=0) - assets.sum(axis=0)
    other_debt = sheet.outside_debt - deposits - liabilities.sum(axis=0)
    for rest, parts in (
        (loans, "Liquid assets, claims, holdings and asset ladders"),
        (other_debt, "Capital, deposits and wholesale debts"),
    ):
        refuse(
            system,
            rest < -ROUNDING * sheet.total_assets,
            f"{parts} exceed total_assets",
            "Correct their figures or units.",
        )
    extra = buffer * sheet.total_assets
    refuse(
        system,
        extra > loans.clip(0),
        "--liquidity-buffer is more than the loans that could be swapped for it",
        "Lower it.",
    )
    exposures = ladder(
        np.ceil(system.maturity_months / 3),
        network.pair_of_row,
        system.exposures["amount"].to_numpy(),
        buckets,
        len(network.amount),
    )
    nothing = np.zeros(size)
    columns = (sheet.liquid + extra, nothing, holdings, loans - extra, assets, exposures)
    opening = Books(
        *(
            part[..., None, :]
            for part in (*columns, sheet.capital, deposits, nothing, other_debt, liabilities, exposures)
        )
    )
    income, minimum = system.column("net_income"), system.column("minimum_capital")
    if (blank := known & np.isnan(income)).any():
        notes.append(f"net_income is blank for {system.who(blank)}, which earn nothing.")
    if (blank := known & np.isnan(minimum)).any():
        notes.append(
            f"minimum_capital is blank for {system.who(blank)}, and is taken as {settings['minimum_ratio']:.1%} of RWA."
        )
    least = np.where(np.isnan(minimum), settings["minimum_ratio"] * weighted, minimum)
    notes += in_breach(
        system,
        known & (sheet.capital + sheet.tolerance < least),
        "under the minimum capital",
        "Unless the first quarter's profit mends it, that is a failure. The minimum is the column minimum_capital, or "
        "else failure.minimum_ratio in --settings.",
    )
    falls = np.array([settings.class_falls.get(name.casefold(), settings["greatest_fall"]) for name in classes])
    return Banks(
        network,
        known,
        opening,
        classes,
        divide(-np.log1p(-falls), holdings.sum(axis=1)),
        divide(weighted, sheet.total_assets - sheet.liquid - extra),
        np.where(np.isnan(minimum), settings["minimum_ratio"], divide(minimum, weighted)),
        divide(np.nan_to_num(income) / 4, sheet.total_assets),
        divide(sheet.capital, weighted),
    )
