"""The cells that are read from a Pillar 3 report."""

from typing import NamedTuple


class Cell(NamedTuple):
    """A cell's place in its template, and its datapoint in a package."""

    label: str
    template: str
    row: int
    column: int
    datapoint: str

    @property
    def file(self) -> str:
        """The table of a package that holds it."""
        return f"k_{self.template}.csv"


# EU KM1, key metrics
TIER_1 = Cell("Tier 1", "61.00", 20, 10, "dp84817")
CET1 = Cell("CET1", "61.00", 10, 10, "dp33411")
RWA = Cell("RWA", "61.00", 40, 10, "dp38483")
TIER_1_RATIO = Cell("Tier 1 ratio", "61.00", 60, 10, "dp85152")
REQUIREMENT = Cell("capital requirement", "61.00", 110, 10, "dp85156")
HQLA = Cell("HQLA", "61.00", 280, 10, "dp145637")
NET_OUTFLOWS = Cell("net outflows", "61.00", 310, 10, "dp134665")
COVERAGE_RATIO = Cell("liquidity coverage ratio", "61.00", 320, 10, "dp143076")


class Quarter(NamedTuple):
    """The key metrics' column for an earlier quarter."""

    tier_1: Cell
    rwa: Cell


# By how many quarters they lie before the report's date.
EARLIER = {
    back: Quarter(
        Cell(f"Tier 1 at T-{back}", "61.00", 20, 10 + 10 * back, tier_1),
        Cell(f"RWA at T-{back}", "61.00", 40, 10 + 10 * back, rwa),
    )
    for back, tier_1, rwa in (
        (1, "dp475227", "dp475450"),
        (2, "dp475228", "dp475451"),
        (3, "dp475229", "dp475452"),
        (4, "dp475230", "dp475453"),
    )
}

# EU LIQ1, the liquidity coverage ratio. Column 10 is the amount outstanding, and column 50 is weighted.
LIQ1_HQLA = Cell("HQLA in LIQ1", "73.00.b", 30, 50, "dp3525718")
LIQ1_NET_OUTFLOWS = Cell("net outflows in LIQ1", "73.00.e", 290, 50, "dp134665")
RETAIL_DEPOSITS = Cell("retail deposits", "73.00.c", 40, 10, "dp3525706")
STABLE_DEPOSITS = Cell("stable deposits", "73.00.c", 50, 10, "dp3525698")
LESS_STABLE_DEPOSITS = Cell("less stable deposits", "73.00.c", 60, 10, "dp3525726")
WHOLESALE_FUNDING = Cell("unsecured wholesale funding", "73.00.c", 70, 10, "dp3525747")
OPERATIONAL_DEPOSITS = Cell("operational deposits", "73.00.c", 80, 10, "dp3525723")
NON_OPERATIONAL_DEPOSITS = Cell("non-operational deposits", "73.00.c", 90, 10, "dp3525702")
UNSECURED_DEBT = Cell("unsecured debt", "73.00.c", 100, 10, "dp3525750")

# EU AE1 and AE3, asset encumbrance
ENCUMBERED = Cell("encumbered assets", "20.01", 10, 10, "dp41729")
UNENCUMBERED = Cell("unencumbered assets", "20.01", 10, 60, "dp41758")
SECURED_LIABILITIES = Cell("liabilities that encumber assets", "20.03", 10, 10, "dp475201")

# EU TLAC1 and KM2, the resolution group's own funds and eligible liabilities
TLAC1_CET1 = Cell("CET1 in TLAC1", "91.00.a", 10, 10, "dp459169")
TLAC1_AT1 = Cell("AT1 in TLAC1", "91.00.a", 20, 10, "dp459170")
TLAC1_MREL = Cell("MREL in TLAC1", "91.00.a", 250, 10, "dp3525064")
TLAC1_RWA = Cell("RWA in TLAC1", "91.00.a", 270, 10, "dp3529621")
KM2_MREL = Cell("MREL in KM2", "90.01", 10, 10, "dp459177")
KM2_RWA = Cell("RWA in KM2", "90.01", 30, 10, "dp459178")

# EU ILAC, internal MREL. A bank that files it is resolved through a parent.
INTERNAL_MREL = Cell("CET1 in ILAC", "93.00", 50, 10, "dp459289")

CELLS = tuple(value for value in list(globals().values()) if isinstance(value, Cell))
CELLS += tuple(cell for quarter in EARLIER.values() for cell in quarter)
SIGNED = (CET1, TIER_1, TIER_1_RATIO, *(quarter.tier_1 for quarter in EARLIER.values()))
