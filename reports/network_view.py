"""The data behind the report's interactive network: a fixed layout, and the cases that do most harm."""

import math
from typing import Any

import numpy as np
import pandas as pd

from knockon.model.arrays import Floats
from knockon.model.result import Result, plain, triggers_of
from knockon.model.system import System

MOST_CASES = 150
MOST_LINKS = 60_000
MOST_BACKGROUND = 300
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def network_view(system: System, result: Result) -> dict[str, Any] | None:
    trace, network = result.trace, system.network
    if trace.outcomes.empty:
        return None
    by = "country" if system.text("sector").nunique() <= 1 and system.text("country").nunique() > 1 else "sector"
    group, groups = pd.factorize(system.text(by).fillna("Other" if system.text(by).notna().any() else "All"), sort=True)
    assets = system.column("total_assets")
    size = np.nan_to_num(assets) if np.isfinite(assets).any() else network.claims + network.owed
    places, centres = _layout(group, size)
    outcomes = trace.outcomes.assign(knock_on=trace.outcomes["failed"] & (trace.outcomes["round"].fillna(0) > 0))
    harm = (
        outcomes.groupby("trigger", sort=False)[["knock_on", "loss"]]
        .sum()
        .sort_values(["knock_on", "loss"], ascending=False, kind="stable")
    )
    counts = (
        outcomes["trigger"].value_counts().add(trace.transmissions["trigger"].value_counts(), fill_value=0)[harm.index]
    )
    chosen = harm.index[: max(1, min(MOST_CASES, int((counts.cumsum() <= MOST_LINKS).sum())))]
    links = trace.transmissions[trace.transmissions["trigger"].isin(chosen)]
    links = links.sort_values(["decisive", "loss"], ascending=False, kind="stable").head(MOST_LINKS)
    source, target = system.ids.get_indexer(links["source"]), system.ids.get_indexer(links["target"])
    credit = (links["channel"] == "credit").to_numpy()
    entry = np.where(
        (source >= 0) & links["channel"].isin(["credit", "funding", "hoarding"]),
        network.find(np.where(credit, target, source), np.where(credit, source, target)),
        -1,
    )
    links = links.assign(
        source=source, target=target, entry=entry, loss=_rounded(links["loss"]), points=links["points"].round(2)
    )
    first = outcomes[outcomes["trigger"].isin(chosen)].groupby("trigger")
    triggers = {label: triggers_of(result, label, rows) for label, rows in first}
    outcomes = outcomes.assign(id=system.ids.get_indexer(outcomes["id"]), loss=_rounded(outcomes["loss"]))
    by_case = [dict(list(frame[frame["trigger"].isin(chosen)].groupby("trigger"))) for frame in (outcomes, links)]
    cases = [
        {
            "label": " + ".join(system.names[triggers[label]]) or label,
            "triggers": system.ids.get_indexer(triggers[label]),
            "failures": harm["knock_on"][label],
            "outcomes": by_case[0][label][["id", "round", "loss"]].to_numpy(object),
            "links": by_case[1]
            .get(label, links[:0])[["source", "target", "round", "channel", "loss", "points", "decisive", "entry"]]
            .to_numpy(object),
        }
        for label in chosen
    ]
    between = np.flatnonzero(network.lender != network.borrower)
    largest = between[np.argsort(-network.amount[between], kind="stable")[:MOST_BACKGROUND]]
    flows = (
        pd.Series(network.amount)
        .groupby([group[network.lender], group[network.borrower]])
        .sum()
        .nlargest(MOST_BACKGROUND)
    )
    nodes = pd.DataFrame(
        {"id": system.ids, "name": system.names.to_numpy(), "group": group, "capital": system.column("capital")}
    )
    return plain(
        {
            "nodes": nodes.assign(
                size=np.sqrt(size / max(size.max(), 1e-300)).round(3), x=places[:, 0].round(), y=places[:, 1].round()
            ).to_dict("records"),
            "groups": [
                {"name": name, "x": x, "y": y, "radius": radius}
                for name, (x, y, radius) in zip(groups, centres.round(), strict=True)
            ],
            "groupedBy": by,
            "step": "quarter" if result.model == "liquidity" else "round",
            "background": np.column_stack([network.lender[largest], network.borrower[largest]]),
            "flows": [[*pair, amount] for pair, amount in flows.items()],
            "exposures": _exposures(system, np.unique(entry[entry >= 0])),
            "cases": cases,
            "allCases": len(harm),
        }
    )


def _rounded(values: pd.Series) -> list[float]:
    return [float(f"{value:.7g}") for value in values]


def _exposures(system: System, entries: np.ndarray) -> dict[int, list[object]]:
    """For each pair that carries a loss: whether it is estimated, and where it came from."""
    wanted = np.isin(system.network.pair_of_row, entries)
    rows, pair = system.exposures[wanted], system.network.pair_of_row[wanted]
    estimated = (rows["origin"] == "estimated").groupby(pair).any()
    source = rows["source"].astype("str").groupby(pair).first() if "source" in rows else {}
    return {entry: [flag, source.get(entry)] for entry, flag in estimated.items()}


def _layout(group: np.ndarray, size: Floats) -> tuple[Floats, Floats]:
    """Each group is a sunflower with its largest member in the middle, and the groups stand on an ellipse.

    It needs no simulation, so 2,000 institutions draw at once and every reader sees the same picture.
    """
    counts = np.bincount(group)
    spacing = 62 if len(group) <= 80 else 34
    radius = spacing * (np.sqrt(counts) + 0.5)
    angle = 2 * math.pi * (np.cumsum(radius) - radius / 2) / radius.sum() - math.pi / 2
    ring = 0 if len(counts) == 1 else max(1.08 * radius.sum() / math.pi, 1.1 * np.sort(radius)[-2:].mean())
    centres = np.column_stack([1.45 * ring * np.cos(angle), ring * np.sin(angle), radius])
    rank = pd.Series(-size).groupby(group).rank(method="first").to_numpy() - 1
    reach = spacing * np.sqrt(rank + 0.6 * (rank > 0))
    return centres[group, :2] + reach[:, None] * np.column_stack(
        [np.cos(rank * GOLDEN_ANGLE), np.sin(rank * GOLDEN_ANGLE)]
    ), centres
