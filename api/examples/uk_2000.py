"""The UK interbank market of Wells (2004), in GBP billions. Only the totals of Table A are published."""

import random
from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.examples.building import Built, Example
from knockon.model.parameters import Parameters, option
from knockon.model.system import System

# class: id, entries, interbank assets, interbank liabilities (Table A), and an illustrative total of all assets
BANKS = {
    "Major UK": ("MAJ", 10, 142.1, 147.2, 1750),
    "Medium UK": ("MED", 6, 1.7, 1.9, 42),
    "Small UK": ("SML", 8, 0.8, 0.5, 4),
}
AGGREGATES = {
    "OUK": ("Other small UK", 2.7, 0.8),
    "US": ("US", 22.1, 18.9),
    "CH": ("Swiss", 6.7, 6.8),
    "OOV": ("Other overseas", 9.3, 3.1),
    "ODV": ("Other developed", 14.8, 14.3),
    "JP": ("Japanese", 13.1, 12.0),
    "FR": ("French", 3.8, 4.4),
    "DE": ("German", 16.7, 19.8),
    "OEU": ("Other EU", 8.3, 19.8),
}
GROUPS = {"MAJ01": ("MAJ05", "MED02"), "MAJ02": ("MAJ06",), "MAJ03": ("MAJ08", "SML03"), "MAJ04": ("MED04",)}
DATES = ("1999-06-30", "1999-12-31", "2000-06-30", "2000-12-31", "2001-06-30", "2001-12-31")


@dataclass(frozen=True)
class Uk2000(Parameters):
    period: str = option(
        "2000-12", "The half-year. Only 2000-12 has published totals.", choices=tuple(date[:7] for date in DATES)
    )


def build(options: Uk2000) -> Built:
    draw = random.Random(230).random
    frames = []
    for sector, (prefix, count, lent, borrowed, assets) in BANKS.items():
        size = 0.8 ** np.arange(count)
        lending, borrowing = (size * [0.3 + 1.7 * draw() ** 2 for _ in size] for _ in range(2))
        frame = pd.DataFrame(
            {
                "id": [f"{prefix}{rank + 1:02}" for rank in range(count)],
                "sector": sector,
                "total_assets": assets * size / size.sum(),
            }
        )
        frame["capital"] = frame["total_assets"] * [0.025 + 0.03 * draw() for _ in size]
        frames.append(
            frame.assign(
                interbank_assets=lent * lending / lending.sum(),
                interbank_liabilities=borrowed * borrowing / borrowing.sum(),
            )
        )
    rows = [(key, *entry) for key, entry in AGGREGATES.items()]
    others = pd.DataFrame(rows, columns=["id", "name", "interbank_assets", "interbank_liabilities"]).assign(
        kind="aggregate", sector="Foreign"
    )
    others.loc[0, "sector"] = "Small UK"
    entries = pd.concat([*frames, others], ignore_index=True)
    entries["money_centre"] = entries["sector"] == "Major UK"
    entries["group"] = entries["id"].map(
        {member: head for head, members in GROUPS.items() for member in (head, *members)}
    )
    # As in the paper, 21 of the 24 banks report large exposures, and these lean towards foreign banks.
    large = []
    borrowers = entries[entries["sector"].isin(["Major UK", "Foreign"])]
    for lender in entries[entries["kind"].isna()][:21].itertuples():
        for borrower in borrowers[borrowers["id"] != lender.id].itertuples():
            if draw() < 0.55:
                part = (
                    borrower.interbank_liabilities
                    / 249.4
                    * (0.3 + draw())
                    * (1.5 if borrower.sector == "Foreign" else 0.8)
                )
                large.append(
                    (lender.id, borrower.id, min(part * lender.interbank_assets, borrower.interbank_liabilities / 8))
                )
    notes = [
        "The class totals are Wells's Table A. The split into banks, their groups, "
        "capital and large exposures are illustrative."
    ]
    if options.period != "2000-12":
        drift = random.Random(options.period).random
        for column in ("capital", "interbank_assets", "interbank_liabilities"):
            entries[column] *= [0.85 + 0.3 * drift() for _ in entries.index]
        notes = ["These are the entries of 2000-12, moved at random by up to 15%. No total is published."]
    exposures = pd.DataFrame(large, columns=["lender", "borrower", "amount"]).assign(source="example uk-2000")
    date = next(date for date in DATES if date.startswith(options.period))
    return Built(
        System(entries, exposures, date=date, currency="GBP", unit="billions", basis="illustrative", notes=tuple(notes))
    )


EXAMPLE = Example(build, Uk2000)
