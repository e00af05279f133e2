"""The network models against plain numpy. Run: python benchmarks/models.py"""

import sys

import numpy as np
import pandas as pd
from common import faster, measured, random_system, timed, within

from knockon import System, Workspace
from knockon.analytics.estimation.scaling import max_entropy
from knockon.analytics.models.cascade import CascadeParameters, cascade
from knockon.analytics.models.clearing import ClearingParameters, clearing
from knockon.analytics.models.liquidity.model import LiquidityParameters, outcomes, prepare
from knockon.analytics.solvers.settlement import settle
from knockon.analytics.studies.remedies.cascade import CascadeRemedyParameters, remedy_cascade
from knockon.resources.reader import resolve


def cascades() -> None:
    system = random_system(2000, 50_000, capital=(0.17, 0.6))
    claims, capital = system.network.matrix().toarray(), system.column("capital")

    def loop() -> list[int]:
        counts = []
        for trigger in range(system.size):
            failed = np.arange(system.size) == trigger
            while (new := ~failed & (claims @ failed.astype(float) > capital)).any():
                failed |= new
            counts.append(failed.sum() - 1)
        return counts

    slow, expected = timed(loop, 1)
    ours, result = timed(lambda: cascade(system, CascadeParameters()), 5)
    assert result.tables["triggers"]["failures"].tolist() == expected
    faster(f"Every trigger of 2,000 banks ({sum(expected)} knock-on failures)", ours, slow, 20)
    worst = CascadeRemedyParameters(trigger=(result.summary["worst_trigger"],))
    within("Remedy for the worst trigger, against that run", timed(lambda: remedy_cascade(system, worst))[0], ours, 20)


def estimate() -> None:
    assets, liabilities = np.random.default_rng(0).lognormal(0, 2, (2, 3000))
    liabilities *= assets.sum() / liabilities.sum()

    def ras() -> np.ndarray:
        matrix = np.outer(assets, liabilities)
        np.fill_diagonal(matrix, 0)
        while np.abs((sums := matrix.sum(axis=1)) / assets - 1).max() > 1e-12:
            matrix *= (assets / sums)[:, None]
            matrix *= liabilities / matrix.sum(axis=0)
        return matrix

    slow, expected = timed(ras)
    ours, matrix = timed(lambda: max_entropy(assets, liabilities, np.zeros(3000, bool)), 5)
    assert np.allclose(matrix, expected, rtol=1e-10, atol=0)
    faster("The max-entropy matrix of 3,000 banks", ours, slow, 10)


def stressed(size: int, exposures: int) -> tuple[System, pd.DataFrame]:
    system = random_system(size, exposures, capital=(0.1, 0.3), outside=1.0)
    hit = np.random.default_rng(1).random(size) < 0.17
    return system, pd.DataFrame(
        {"id": system.ids, "loss": hit * 0.6 * (system.column("total_assets") - system.network.claims)}
    )


def clear() -> None:
    system, shock = stressed(2000, 50_000)
    claims = system.network.matrix().toarray()
    external = system.column("total_assets") - claims.sum(axis=1) - shock["loss"].to_numpy()
    debt = system.column("total_assets") - system.column("capital")

    def iterate() -> np.ndarray:
        share = np.ones(system.size)
        while np.abs((following := np.minimum(1, (external + claims @ share) / debt)) - share).max() > 1e-12:
            share = following
        return following

    slow, expected = timed(iterate, 5)
    equity = external + claims.sum(axis=1) - debt
    recovery = np.ones(system.size)
    ours, settled = timed(lambda: settle(system.network, equity, equity + debt, recovery, debt), 20)
    assert np.abs(settled.share - expected).max() < 1e-12
    faster(f"Clearing vector of 2,000 banks, {(expected < 1).mean():.0%} in default", ours, slow, 10)
    print(
        "  the whole run, with its checks and tables: "
        f"{timed(lambda: clearing(system, ClearingParameters(shock=shock)))[0]:.3g} s"
    )
    seconds, memory = measured(__file__, "large-clearing")
    within(f"Clearing 20,000 banks and 500,000 exposures in {seconds:.2g} s, peak memory", memory, 1024, 1, "MiB")


def liquidity() -> None:
    example = Workspace(threads=1).example("uk-2007")
    parameters = resolve(
        LiquidityParameters, {"history": example.tables["history"], "paths": 4000}, Workspace().reading, []
    )
    simulation, macro = prepare(example.system, parameters, [])
    with Workspace(threads=1).computing():
        slow, singles = timed(lambda: [outcomes(simulation, macro.part(path, path + 1))[0] for path in range(25)])
        ours, (together, _) = timed(lambda: outcomes(simulation, macro.part(0, 500)))
        many, _ = timed(lambda: outcomes(simulation, macro))
    assert np.allclose(pd.concat(singles)["total_assets"], together["total_assets"][:25], rtol=1e-12)
    within("500 liquidity paths, against 25 run one by one", ours, slow, 1)
    within("4,000 paths, against 500", many, ours, 8)


if __name__ == "__main__":
    if sys.argv[1:] == ["large-clearing"]:
        banks, losses = stressed(20_000, 500_000)
        clearing(banks, ClearingParameters(shock=losses))
    else:
        for benchmark in (cascades, estimate, clear, liquidity):
            benchmark()
