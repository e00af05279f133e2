"""One path in full: scores by indicator and quarter, waterfalls, and who hurt whom."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from knockon.analytics.contagion.tracing import Links, TraceBuilder, own, rounds_column, shared
from knockon.analytics.models.liquidity.books import Position
from knockon.analytics.models.liquidity.macro import Macro
from knockon.analytics.models.liquidity.simulation import Quarter, Simulation
from knockon.analytics.models.liquidity.waterfall import STEPS
from knockon.model.arrays import Flags, Floats, Ints, divide
from knockon.model.result import Trace
from knockon.model.system import System


@dataclass(frozen=True)
class Story:
    tables: dict[str, pd.DataFrame]
    failed_in: Ints
    order: Floats
    links: list[Links]

    def trace(self, system: System, label: str, values: pd.DataFrame) -> Trace:
        builder = TraceBuilder(system)
        builder.add(label, np.empty(0, np.int64), self.failed_in, self.links, self.order)
        trace = builder.build(
            {name: values[name] for name in values if name not in ("id", "round")}, counts_failures=False
        )
        outcomes = values[["id", "failed", "round", "score", "phase"]].assign(trigger=label)
        outcomes["loss"] = outcomes["id"].map(trace.outcomes.set_index("id")["loss"]).fillna(0.0)
        return replace(trace, outcomes=outcomes)


def tell(system: System, simulation: Simulation, macro: Macro) -> Story:
    """A row of `quarters` is the position at the end of the quarter, scored again. `peak_score` and `peak_phase` are
    those on which the bank acted during it. A failed bank keeps the figures of its failure.
    """
    scorer, banks, size = simulation.scorer, simulation.scorer.banks, system.size
    opening, nothing = banks.position(banks.opening), np.zeros((1, size))
    points = _closing_points(simulation, opening, banks.opening.capital, nothing, {}, banks.known[None], nothing > 0)
    row = _row(simulation, 0, points, opening, banks.opening.capital) | {"failed": np.zeros(size, bool)}
    rows = [row | {"peak_score": row["score"], "peak_phase": row["phase"]}]
    failed_in, cause, order = np.full(size, -1), np.full(size, None), np.full(size, np.inf)
    falls, links = [], [own("income", np.zeros(size))]
    for quarter in simulation.run(macro):
        crisis, capital, failing = quarter.crisis, quarter.books.capital, quarter.crisis.failed[0]
        expected = capital + scorer.settings["look_ahead"] * quarter.income.net
        points = _closing_points(
            simulation,
            quarter.after,
            expected,
            quarter.surprise,
            macro.at(quarter.number),
            quarter.alive,
            crisis.failed,
        )
        closing = _row(simulation, quarter.number, points, quarter.after, capital)
        last = _row(simulation, quarter.number, crisis.points, quarter.before, 0 * capital) | {"phase": crisis.phase[0]}
        peaks = {"peak_score": crisis.score[0], "peak_phase": crisis.phase[0]}
        row = {
            name: np.where(failed_in >= 0, rows[-1][name], np.where(failing, (last | peaks)[name], now))
            for name, now in (closing | peaks).items()
        }
        failed_in[failing] = quarter.number
        cause[failing] = np.where(crisis.flows.uncovered[0] > 0, "liquidity", "capital")[failing]
        rows.append(row | {"quarter": closing["quarter"], "failed": failed_in >= 0})
        order = np.minimum(order, quarter.number + crisis.step[0] / (3 * size + 100))
        flows = pd.DataFrame(
            {"quarter": quarter.number, "id": system.ids} | {name: getattr(crisis.flows, name)[0] for name in STEPS}
        )
        falls.append(
            flows.assign(deposit_outflow=crisis.deposit_outflow[0] * (crisis.phase[0] == 2))[flows["need"] > 0]
        )
        links += _links(simulation, quarter, failed_in == quarter.number - 1)
    quarters = pd.concat([pd.DataFrame({"id": system.ids, **row})[banks.known] for row in rows], ignore_index=True)
    first = ["quarter", "id", "score", "mismatch", "mismatch_points", "phase", "failed"]
    quarters = quarters[first + [name for name in quarters if name not in first]]
    peak = quarters.groupby("id")[["peak_score", "peak_phase"]].max().reindex(system.ids)
    institutions = {
        "id": system.ids,
        "score": peak["peak_score"].to_numpy(),
        "phase": peak["peak_phase"].astype("Int64").array,
    }
    institutions |= {"failed": failed_in >= 0, "round": rounds_column(failed_in), "cause": cause}
    tables = {
        "institutions": pd.DataFrame(institutions),
        "quarters": quarters,
        "waterfall": pd.concat(falls, ignore_index=True),
    }
    return Story(tables, failed_in, order, links)


def _closing_points(
    simulation: Simulation,
    position: Position,
    capital: Floats,
    surprise: Floats,
    market: dict[str, Floats],
    alive: Flags,
    failed: Flags,
) -> dict[str, Floats]:
    troubled = failed
    while True:
        points = simulation.scorer.points(position, capital, surprise, market, simulation.troubled(troubled))
        spread = troubled | (alive & (simulation.scorer.phase(np.sum(list(points.values()), axis=0)) > 0))
        if (spread == troubled).all():
            return points
        troubled = spread


def _row(
    simulation: Simulation, number: int, points: dict[str, Floats], position: Position, capital: Floats
) -> dict[str, np.ndarray]:
    score = np.sum(list(points.values()), axis=0)[0]
    row = {"quarter": np.full(score.size, number), "score": score, "mismatch": position.mismatch[0]}
    row |= {
        "phase": simulation.scorer.phase(score) * simulation.danger_zones,
        "capital": capital[0].copy(),
        "total_assets": position.total_assets[0],
    }
    return row | {f"{name}_points": values[0] for name, values in points.items()}


def _links(simulation: Simulation, quarter: Quarter, just_failed: Flags) -> list[Links]:
    """Losses of capital, and points for harm that costs none: a point for each 1% of assets that hoarding shortens,
    and the points that likeness and temporary markdowns add to the score.
    """
    scorer, network, crisis, number = simulation.scorer, simulation.scorer.banks.network, quarter.crisis, quarter.number
    flows, everyone, when = crisis.flows, np.arange(network.size), np.full(network.size, number)
    lost = quarter.before.exposure[0] * (1 - crisis.paid_share[0, network.borrower])
    shortened = 100 * divide(quarter.hoarded[0], quarter.before.total_assets[0, network.borrower])
    was_alive = (quarter.alive | crisis.failed)[0]
    troubled = (crisis.phase[0] > 0) | crisis.failed[0] | (just_failed & (number > 1))
    closest = (scorer.likeness * troubled[:, None]).argmax(axis=0)
    selling = flows.fire_sales[0]
    capital = quarter.books.capital + quarter.crisis.loss
    marked = (
        scorer.capital_points(quarter.before, capital - flows.markdown) - scorer.capital_points(quarter.before, capital)
    )[0] * quarter.alive[0]
    return [
        own("income", (-quarter.income.net[0]).clip(0), number),
        Links("credit", network.borrower, network.lender, lost, number),
        Links("hoarding", network.lender, network.borrower, 0.0, number, shortened),
        Links("confidence", closest, everyone, 0.0, number, crisis.points["similarity"][0] * was_alive),
        *shared("price", (flows.sold_share * flows.markdown)[0], selling, when),
        *(replace(link, loss=0.0, points=link.loss) for link in shared("price", marked, selling, when)),
    ]
