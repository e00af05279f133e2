"""The options of `import pillar3`."""

from dataclasses import dataclass

import pandas as pd

from knockon.model.parameters import Parameters, option
from knockon.model.schema import UNITS, Column, Table

RATES = Table(
    "rates",
    (Column("currency", "id", True), Column("rate", "number", True), Column("date", "date")),
    refers=True,
    own_dates=True,
)
PARENTS = Table("parents", (Column("id", "id", True, ("lei", "child")), Column("parent", "id", True)))
FILED_IN = (
    "What a Pillar 3 report's amounts are really in: LEI=millions, LEI=thousands or LEI=SEK, "
    "or for one date LEI@2025-12=millions. Repeat it for several."
)


@dataclass(frozen=True)
class Pillar3Options(Parameters):
    """Which reports are read, and how their amounts are converted."""

    period: str | None = option(
        None, "The reports' date, such as 2025-12. In a join, the default is each bank's nearest within a year."
    )
    to_unit: str | None = option(
        None,
        "Convert the amounts to this. The default is units, or in a join the other source's.",
        choices=tuple(UNITS),
    )
    rates: pd.DataFrame | None = option(
        None, "A table of currency, rate and optionally date: what one unit is worth in the system's.", table=RATES
    )
    add_banks: bool = option(False, "In a join, add the banks that only Pillar 3 has. Some may be subsidiaries.")
    parents: pd.DataFrame | None = option(
        None, "A table of id and parent. A bank whose parent is in the system is left out.", table=PARENTS
    )
    groups_only: bool = option(False, "Add no bank whose report is for itself alone (scope IND).")
    filed_in: tuple[str, ...] = option((), FILED_IN, metavar="LEI=UNIT")
