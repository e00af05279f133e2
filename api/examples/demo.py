"""An invented financial system: a core of large banks, a periphery, and a few exposures that are far too large."""

import random

import pandas as pd

from knockon.examples.building import Built, Example, long_table
from knockon.model.parameters import Parameters
from knockon.model.system import System

# sector: id prefix, ending of the name, the largest member's assets, and the members
SECTORS = {
    "Large banks": ("LB", "Bank", 420_000, "Alder Birch Cedar Damson Elm Fir"),
    "Regional banks": ("RB", "Regional", 90_000, "Estuary Fell Glen Heath Isle Lakeside Marsh Moor Ridge Vale"),
    "Savings banks": ("SB", "Savings", 30_000, "Anvil Barley Chalk Dovecote Ember Flint Granary Harbour"),
    "Securities firms": ("SF", "Securities", 110_000, "Kestrel Merlin Osprey Peregrine Raven Shrike"),
    "Insurers": ("IN", "Assurance", 140_000, "Bastion Citadel Keep Rampart Turret"),
    "Finance companies": ("FC", "Finance", 40_000, "Comet Meteor Nova Orbit Quasar"),
}
# lender, borrower, and the claim as a share of the lender's capital
CONCENTRATIONS = (
    ("RB02", "SF01", 1.15),
    ("LB04", "SF01", 0.55),
    ("LB04", "RB02", 0.50),
    ("FC02", "RB02", 1.20),
    ("SB03", "RB02", 1.10),
    ("RB05", "LB04", 1.25),
    ("SF03", "LB04", 1.10),
    ("IN04", "LB04", 0.60),
    ("IN04", "SF03", 0.50),
    ("SB01", "RB05", 1.30),
    ("SB06", "RB05", 1.05),
    ("SB08", "LB01", 1.20),
    ("FC04", "LB02", 1.10),
)


def build(_: Parameters) -> Built:
    draw = random.Random(2026).random  # unlike numpy's generators, this one is the same in every version
    rows = []
    for sector, (prefix, ending, largest, names) in SECTORS.items():
        for rank, name in enumerate(names.split()):
            assets = round(largest * 0.82**rank, -2)
            kind = "bank" if "banks" in sector else "non-bank"
            rows.append(
                (
                    f"{prefix}{rank + 1:02}",
                    f"{name} {ending}",
                    kind,
                    sector,
                    assets,
                    round(assets * (0.075 + 0.02 * draw()), -1),
                )
            )
    banks = pd.DataFrame(rows, columns=["id", "name", "kind", "sector", "total_assets", "capital"]).set_index("id")
    assets = banks["total_assets"]
    core = banks["sector"] == "Large banks"
    claims = {}
    for lender in banks.index:
        for borrower in banks.index.drop(lender):
            if draw() < (0.05, 0.4, 1.0)[int(core[lender]) + int(core[borrower])]:
                room = min(banks["capital"][lender] * 0.2, assets[borrower] * 0.03)
                claims[lender, borrower] = round(room * (0.15 + 0.85 * draw()), -1)
    claims |= {
        (lender, borrower): round(part * banks["capital"][lender], -1) for lender, borrower, part in CONCENTRATIONS
    }
    exposures = pd.DataFrame(
        [(*pair, amount) for pair, amount in claims.items()], columns=["lender", "borrower", "amount"]
    )
    exposures["layer"] = ["derivatives" if draw() < 0.25 else "loans" for _ in claims]
    exposures["maturity_months"] = [(1, 3, 12, 24)[int(4 * draw())] for _ in claims]
    banks = banks.assign(
        money_centre=core,
        liquid_assets=0.2 * assets,
        liquid_haircut=0.1,
        risk_weighted_assets=0.55 * assets,
        minimum_capital=0.044 * assets,
        net_income=0.005 * assets,
        deposits=assets * (0.1 + 0.25 * (banks["kind"] == "bank")),
        wholesale_funding=0.15 * assets,
        interbank_assets=exposures.groupby("lender")["amount"].sum(),
        interbank_liabilities=exposures.groupby("borrower")["amount"].sum(),
    ).fillna(0)

    def book(shares: dict, column: str) -> pd.DataFrame:
        return long_table(
            pd.DataFrame({name: (part * assets).round() for name, part in shares.items()}), "institution", column
        )

    sides = {"asset": {1: 0.01, 2: 0.01}, "liability": {1: 0.06, 2: 0.03, 4: 0.03, 8: 0.03}}
    system = System(
        banks.round(2).reset_index(),
        exposures.assign(source="example demo"),
        book({"Mortgage": 0.2, "Manufacturing": 0.1, "Construction": 0.05, "Retail": 0.05}, "sector").assign(loans=200),
        book({"cash": 0.08, "government bonds": 0.12, "corporate bonds": 0.04}, "asset_class"),
        pd.concat([book(steps, "quarter").assign(side=side) for side, steps in sides.items()]),
        currency="EUR",
        unit="millions",
        basis="illustrative",
    )
    return Built(system, {"shock": (0.06 * assets).round().reset_index(name="loss")})


EXAMPLE = Example(build)
