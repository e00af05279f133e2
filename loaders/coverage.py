"""How much of each institution's assets its books explain. A scenario cannot touch the rest."""

import numpy as np
import pandas as pd

from knockon.model.arrays import Floats
from knockon.model.errors import counted, listing
from knockon.model.notes import Note
from knockon.model.system import System
from knockon.model.wording import percent

PARTS = ("cash", "loans", "holdings", "interbank")
ROUNDING = 1e-6


def interbank_total(system: System, name: str) -> Floats:
    """`interbank_assets` or `interbank_liabilities`, or the sum of its layers if that is more. Zero if blank."""
    layers = [system.column(column) for column in system.institutions if column.startswith(f"{name}_")]
    return np.fmax(system.column(name), np.nansum([np.zeros(system.size), *layers], axis=0))


def coverage(system: System) -> pd.DataFrame:
    """A row for each institution with total assets, the least explained first. Empty for a system with no books."""
    holdings = system.total_by_institution(system.holdings)
    cash = system.column("cash") if system.usable("cash") else np.full(system.size, np.nan)
    other_liquid = np.nan_to_num(system.column("liquid_assets") - holdings).clip(0)
    table = pd.DataFrame(
        {
            "id": system.ids,
            "name": system.names.to_numpy(),
            "total_assets": system.column("total_assets"),
            "cash": np.where(np.isnan(cash), other_liquid, cash),
            "loans": system.total_by_institution(system.loan_books),
            "holdings": holdings,
            "interbank": np.fmax(system.network.claims, interbank_total(system, "interbank_assets")),
        }
    )
    has_books = len(system.loan_books) + len(system.holdings) > 0
    table = table[(table["total_assets"] > 0) & has_books]
    table.insert(2, "explained", table[list(PARTS)].sum(axis=1) / table["total_assets"])
    return table.sort_values("explained", kind="stable", ignore_index=True)


def share_explained(table: pd.DataFrame) -> float:
    """For the system as a whole."""
    return float(table[list(PARTS)].to_numpy().sum() / table["total_assets"].sum())


def coverage_notes(table: pd.DataFrame) -> list[Note]:
    """The share in words, and the institutions whose books come to more than their assets."""
    text = (
        f"Cash, loan books, holdings and interbank claims explain {percent(share_explained(table))} of the total "
        f"assets of {counted(len(table), 'institution')}. The table coverage has each one's share."
    )
    notes = [Note(text, "check", "routine")]
    over = table[table["explained"] > 1 + ROUNDING][::-1]
    if len(over):
        named = listing((f"{row.name} ({percent(row.explained)})" for row in over.itertuples()), 3)
        text = f"The books come to more than total assets for {named}, as they can if they are gross of provisions."
        notes.append(Note(text, "check"))
    return notes
