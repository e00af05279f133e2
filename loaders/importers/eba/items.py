"""The items that are read from the EBA's files, and how each is known: by its label, or by its code."""

from dataclasses import dataclass, field

DIMENSIONS = (
    *("Portfolio", "Country", "Country_rank", "Exposure", "Status", "Perf_Status", "NACE_codes"),
    *("ASSETS_FV", "ASSETS_Stages", "Financial_instruments", "Accounting_portfolio", "Maturity"),
)
TOTAL = "0"  # in any dimension, where it stands among its own parts

# Codes of the dimension Exposure: who owes, or who is owed.
CENTRAL_BANKS = "101"
GOVERNMENTS = "102"
GOVERNMENTS_AND_CENTRAL_BANKS = "103"
CREDIT_INSTITUTIONS = "201"
OTHER_FINANCIAL_FIRMS = "202"
FIRMS = "301"
HOUSEHOLDS = "401"
MORTGAGES = "431"  # a part of HOUSEHOLDS

# Codes of the dimension Financial_instruments.
DEPOSITS = "30"
DEBT_ISSUED = "40"


@dataclass(frozen=True)
class Item:
    """One of the EBA's items. Its code changes with each exercise, and its label hardly ever."""

    name: str
    ending: str  # from 2016 on, a transparency item is the exercise's year followed by these five digits
    labels: tuple[str, ...]  # patterns for its label in a dictionary, in lower case words, the best first
    codes: tuple[str, ...] = ()  # in the exercises of 2014 and 2015, and in the stress tests
    category: str = ""  # a pattern for the dictionary's category, where the label alone is not enough
    signed: bool = False
    only: dict[str, str] = field(default_factory=dict)  # the one part that is wanted of an item with many rows


_NET = " net of deductions and after (applying )?transitional adjustments"
TIER_1 = Item(
    "Tier 1 capital",
    "20133",
    (f"tier 1 capital{_NET}", "tier 1 capital"),
    ("150130", "993432", "213751", "183749"),
    signed=True,
)
CET1 = Item(
    "CET1 capital",
    "20102",
    (f"common equity tier 1 capital{_NET}", "(common equity tier 1|cet1) capital"),
    ("150102", "993402", "213702", "183702", "2531006"),
    signed=True,
)
RWA = Item(
    "risk_weighted_assets",
    "20138",
    ("total risk exposure amount", "total risk exposure amount (all )?transitional.*"),
    ("150134", "993434", "213758", "183756", "2531007"),
)
TOTAL_ASSETS = Item("total_assets", "21010", ("total assets",))
PROFIT = Item("net_income", "20333", ("profit or loss after tax from continuing operations",), ("150333",), signed=True)
CASH = Item("cash", "20608", ("gross carrying amount on cash balances at central banks and other demand deposits",))
LOANS = Item("loans", "20605", ("gross carrying amount on loans and advances .*by exposure",), ("150605",))
BONDS = Item("debt securities", "20604", ("gross carrying amount on debt securities .*by exposure",), ("150604",))
LOANS_BY_INDUSTRY = Item("loans by industry", "21301", ("gross carrying amount",), category="nace")
LIABILITIES = Item("liabilities", "21215", ("financial liabilities by instrument and by counterparty sector",))
# These two only share out the government bonds, so a negative one is no reason to stop.
PUBLIC_EXPOSURE = Item(
    "exposure to governments",
    "20522",
    ("exposure value by exposure class sa and irb",),
    ("150522",),
    signed=True,
    only={"Exposure": GOVERNMENTS_AND_CENTRAL_BANKS},
)
SOVEREIGN_DEBT = Item(
    "sovereign debt",
    "20810",
    ("direct exposures on balance sheet total gross carrying amount of non derivative financial assets",),
    signed=True,
)
ITEMS = (
    *(TIER_1, CET1, RWA, TOTAL_ASSETS, PROFIT, CASH, LOANS, BONDS),
    *(LOANS_BY_INDUSTRY, LIABILITIES, PUBLIC_EXPOSURE, SOVEREIGN_DEBT),
)


def usual_item(code: str) -> Item | None:
    """The item that has this code in the exercises that are known here.

    >>> usual_item("2420133").name
    'Tier 1 capital'
    """
    return next((item for item in ITEMS if code in item.codes or (len(code) == 7 and code[2:] == item.ending)), None)
