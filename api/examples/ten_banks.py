"""The homogeneous system of Cifuentes, Ferrucci and Shin (2005), section 3.2."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.examples.building import Built, Example
from knockon.model.parameters import Parameters, option, share
from knockon.model.system import System

BANKS = 10
INTERBANK = 30.0
EXTERNAL = 70.0


@dataclass(frozen=True)
class TenBanks(Parameters):
    counterparties: int = option(3, "How many banks each one lends to and borrows from.", low=0, high=BANKS - 1)
    liquidity_ratio: float = share(0.5, "Liquid assets, as a share of liquid and illiquid assets.")
    equity: float = option(7.0, "Each bank's equity, of total assets of 100.", low=0, high=EXTERNAL)
    seed: int = option(0, "The seed of the random draws.", low=0)


def random_links(count: int, random: np.random.Generator) -> list[tuple[int, int]]:
    """A ring with `count` links out of and into each bank, shuffled by swapping the ends of random pairs of links."""
    order = random.permutation(BANKS).tolist()
    links = [(order[at], order[(at + step) % BANKS]) for at in range(BANKS) for step in range(1, count + 1)]
    present = set(links)
    for first, second in random.integers(0, max(1, len(links)), (20 * len(links), 2)).tolist():
        swapped = (links[first][0], links[second][1]), (links[second][0], links[first][1])
        if all(link not in present and link[0] != link[1] for link in swapped):
            present ^= {links[first], links[second], *swapped}
            links[first], links[second] = swapped
    return links


def build(options: TenBanks) -> Built:
    ids = [f"B{number:02}" for number in range(1, BANKS + 1)]
    links = random_links(options.counterparties, np.random.default_rng(options.seed))
    institutions = pd.DataFrame({"id": ids, "capital": options.equity, "total_assets": INTERBANK + EXTERNAL})
    institutions = institutions.assign(
        liquid_assets=EXTERNAL * options.liquidity_ratio, deposits=EXTERNAL - options.equity
    )
    if not links:
        # In autarky the balance sheet keeps its shape: the 30 are riskless claims outside the system.
        institutions["riskless_claims"] = INTERBANK
    rows = [(ids[lender], ids[borrower], INTERBANK / options.counterparties) for lender, borrower in links]
    exposures = pd.DataFrame(rows, columns=["lender", "borrower", "amount"]).assign(source="example ten-banks")
    return Built(System(institutions, exposures, basis="illustrative"))


EXAMPLE = Example(build, TenBanks)
