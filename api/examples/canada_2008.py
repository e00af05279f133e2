"""Six invented banks, in CAD billions, that add up to the aggregates of Gauthier, Lehar and Souissi (2010)."""

import numpy as np
import pandas as pd

from knockon.analytics.estimation.scaling import max_entropy
from knockon.examples.building import Built, Example, long_table
from knockon.loaders.parsing.documents import load_document
from knockon.model.parameters import Parameters
from knockon.model.system import System

# Published: Tier 1, the three layers (Table 3), losses (Table 2), and illiquid assets, of which 2% are about 40.
TIER_1 = 95.7
ILLIQUID = 2000.0
MEAN_LOSS = 46.4
DEVIATION = 9.5
SYSTEMATIC_DEVIATION = 7.9
LGD = 0.5
LAYERS = {"loans": 12.7, "derivatives": 5.4, "shares": 3.5}

# Illustrative: each bank's share of capital, and its ratios against the average.
IDS = [f"B{number}" for number in range(1, 7)]
SIZE = np.array([0.245, 0.21, 0.185, 0.165, 0.135, 0.06])
TIER_1_RATIO = np.array([0.097, 0.095, 0.103, 0.096, 0.105, 0.099])
LEVERAGE = np.array([1.0, 1.02, 0.97, 1.05, 0.93, 1.0])
CREDIT_RISK = np.array([0.96, 1.08, 0.96, 1.04, 0.92, 1.04])
LENDING = {
    "loans": (0.4, 0.7, 1.6, 0.8, 1.5, 2.2),
    "derivatives": (1.0, 0.3, 2.0, 0.6, 1.6, 0.4),
    "shares": (0.5, 0.2, 1.9, 1.0, 1.8, 1.2),
}
MIX = {
    "Accommodation": 0.06,
    "Agriculture": 0.06,
    "Construction": 0.14,
    "Manufacturing": 0.26,
    "Retail": 0.10,
    "Wholesale": 0.10,
    "Mortgage": 0.28,
}


def build(_: Parameters) -> Built:
    capital = TIER_1 * SIZE
    illiquid = ILLIQUID * SIZE * LEVERAGE / (SIZE @ LEVERAGE)
    exposures = []
    for layer, total in LAYERS.items():
        matrix = max_entropy(
            total * SIZE * LENDING[layer] / (SIZE @ LENDING[layer]), total * SIZE, np.zeros(len(IDS), bool)
        )
        exposures.append(long_table(pd.DataFrame(matrix, IDS, IDS), "lender", "borrower").assign(layer=layer))
    claims = pd.concat(exposures).assign(origin="estimated", source="example canada-2008")
    institutions = pd.DataFrame(
        {"id": IDS, "sector": "Banks", "capital": capital, "risk_weighted_assets": capital / TIER_1_RATIO}
    )
    institutions["liquid_assets"] = 0.28 * illiquid
    institutions["total_assets"] = 1.28 * illiquid + claims.groupby("lender")["amount"].sum().to_numpy()
    # The books are scaled to the mean loss, and loans, sized like their banks, to the deviation that they add.
    rates = np.array([load_document("gauthier-2010")["sectors"][sector]["mean"] for sector in MIX])
    books = np.outer(SIZE * CREDIT_RISK, list(MIX.values()))
    books *= MEAN_LOSS / (LGD * (books @ rates).sum())
    relative = SIZE / SIZE.max()
    largest = (DEVIATION**2 - SYSTEMATIC_DEVIATION**2) / (LGD**2 * relative @ books @ (rates * (1 - rates)))
    loan_books = long_table(pd.DataFrame(books, IDS, list(MIX)), "institution", "sector")
    loan_books["loans"] = (books / (largest * relative[:, None])).round().clip(1).ravel()
    note = "The banks are invented. Only their totals are fitted to Gauthier, Lehar and Souissi (2010)."
    return Built(
        System(
            institutions,
            claims,
            loan_books,
            date="2008-05-31",
            currency="CAD",
            unit="billions",
            basis="illustrative",
            notes=(note,),
        )
    )


EXAMPLE = Example(build)
