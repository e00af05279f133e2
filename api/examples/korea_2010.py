"""The nine sectors of Jo (2012), in USD billions at the end of 2010."""

import numpy as np
import pandas as pd

from knockon.examples.building import Built, Example, long_table
from knockon.model.parameters import Parameters
from knockon.model.system import System

# fmt: off
PUBLISHED = pd.DataFrame(
    [   #                                    Table 3-1              Table 4-1
        ("DB",   "Domestic banks",           1465.2, 102.7, 233.7,  62.2, 75.5, 27.1, 15.5, 9.2),
        ("FB",   "Foreign bank branches",     171.1,  11.2,  33.9,  14.7,  3.1,  0.3,  1.0, 1.2),
        ("LI",   "Life insurance",            430.9,  32.8,   1.6,  27.8, 14.4,  1.7, 19.4, 1.9),
        ("NLI",  "Non-life insurance",         90.5,  12.9,   0.2,  12.0,  5.4,  0.4,  3.6, 1.3),
        ("SEC",  "Securities firms",          175.4,  32.7,  22.8,  18.6,  7.2,  0.3,  7.0, 2.5),
        ("CSFC", "CSFC",                      160.0,  21.9,  35.5,  16.3,  7.4,  3.9,  3.1, 2.8),
        ("SB",   "Savings banks",              76.2,   4.3,   0.7,   3.0,  3.6,  2.8,  1.2, 0.0),
        ("CU",   "Credit unions",              42.0,   3.7,   0.1,   0.6,  0.8,  1.1,  0.2, 0.2),
        ("CG",   "Credit guarantees",         217.1,  14.6,   2.9,  13.3,  4.7,  6.7,  0.5, 1.2),
    ],
    columns=["id", "sector", "total_assets", "book_capital", "interbank_liabilities",
             "buffer", "minimum_capital", "credit", "market", "net_income"],
).set_index("id")

# Calibrated, lender by borrower. What is left of each column's published total is lending within the sector.
# The pattern follows section 3.2, and the sizes were chosen with Table 4-2 in view. The banks' claims on SEC and
# CSFC give the credit losses of Table 4-3. SEC's claim on the banks and their wholesale funding give the rest.
CLAIMS = np.array([
    # DB   FB    LI   NLI  SEC  CSFC  SB   CU   CG
    [0.0,  3.0,  0.8, 0.1, 6.4, 9.3,  0.2, 0.1, 1.5],
    [25.0, 0.0,  0.0, 0.0, 2.0, 1.0,  0.0, 0.0, 0.0],
    [20.0, 1.0,  0.0, 0.0, 2.5, 6.0,  0.0, 0.0, 0.2],
    [10.5, 0.2,  0.0, 0.0, 0.5, 3.0,  0.0, 0.0, 0.0],
    [108., 2.0,  0.2, 0.0, 0.0, 6.0,  0.1, 0.0, 0.2],
    [9.0,  0.5,  0.0, 0.0, 2.5, 0.0,  0.1, 0.0, 0.0],
    [1.0,  0.0,  0.0, 0.0, 0.2, 0.5,  0.0, 0.0, 0.0],
    [2.0,  0.0,  0.0, 0.0, 0.1, 0.5,  0.0, 0.0, 0.0],
    [3.0,  0.0,  0.0, 0.0, 0.5, 1.5,  0.0, 0.0, 0.0],
])

# Illustrative: the mix of liquid assets, which is then scaled to the published market loss; and outside funding.
MIX = pd.DataFrame(
    [(0.30, 0.26, 0.41, 0.03), (0.5, 0.4, 0.1, 0.0), (0.1, 0.4, 0.35, 0.15), (0.1, 0.4, 0.35, 0.15),
     (0.05, 0.15, 0.35, 0.45), (0.3, 0.1, 0.3, 0.3), (0.4, 0.1, 0.2, 0.3), (0.5, 0.2, 0.3, 0.0), (0.5, 0.3, 0.2, 0.0)],
    PUBLISHED.index, ["cash", "government bonds", "corporate bonds", "equities"],
)
DEPOSITS =  (540, 10, 290, 60, 30, 0,  66, 37, 185)
WHOLESALE = (551, 80, 0,   0,  60, 34, 1,  0,  2)
# fmt: on
MARKET_RATES = (0.0, 0.035, 0.035, 0.30)
CREDIT_RATES = np.array([0.03] * 5 + [0.05] * 4)
SHORT_TERM = 0.6


def build(_: Parameters) -> Built:
    sectors = PUBLISHED.drop(columns=["buffer", "credit", "market"])
    claims = CLAIMS + np.diag(PUBLISHED["interbank_liabilities"] - CLAIMS.sum(axis=0)).round(6)
    holdings = MIX.mul(PUBLISHED["market"] / (MIX @ MARKET_RATES), axis=0)
    institutions = sectors.assign(
        name=sectors["sector"],
        kind="aggregate",
        capital=(PUBLISHED["buffer"] + PUBLISHED["minimum_capital"]).round(1),
        interbank_assets=claims.sum(axis=1).round(6),
        liquid_assets=holdings.sum(axis=1),
        liquid_haircut=MIX @ (0.0, 0.05, 0.35, 0.50),
        deposits=DEPOSITS,
        wholesale_funding=WHOLESALE,
        source="Jo (2012), Tables 3-1 and 4-1",
    )
    pairs = long_table(pd.DataFrame(claims, sectors.index, sectors.index), "lender", "borrower")
    parts = ((SHORT_TERM, 3), (1 - SHORT_TERM, 24))
    exposures = pd.concat(
        [pairs.assign(amount=(pairs["amount"] * part).round(9), maturity_months=months) for part, months in parts]
    )
    system = System(
        institutions.reset_index(),
        exposures.assign(origin="estimated", source="calibrated to Jo (2012)"),
        long_table((PUBLISHED["credit"] / CREDIT_RATES).to_frame("Households and firms"), "institution", "sector"),
        long_table(holdings, "institution", "asset_class"),
        date="2010-12-31",
        currency="USD",
        unit="billions",
        basis="calibrated",
        notes=(
            "Jo's matrix is not published. This one was fitted to the paper's tables, "
            "so a match with them proves nothing.",
        ),
    )
    outflow = 0.05 * institutions["deposits"] + 0.5 * institutions["wholesale_funding"]
    shock = pd.DataFrame({"loss": PUBLISHED["credit"], "market_loss_rate": MIX @ MARKET_RATES, "outflow": outflow})
    return Built(system, {"shock": shock.reset_index()})


EXAMPLE = Example(build)
