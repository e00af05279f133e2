"""Results as ranges: one model on many networks that all meet what is known."""

from collections import Counter, defaultdict
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from knockon.analytics.estimation.estimate import estimate
from knockon.analytics.estimation.options import EstimateParameters
from knockon.analytics.registry import find_model
from knockon.analytics.solvers.parallel import each
from knockon.model.errors import InputError
from knockon.model.notes import caution, cautions
from knockon.model.parameters import Parameters
from knockon.model.result import Chart, Result, Trace, figures
from knockon.model.system import System
from knockon.model.wording import figure, percent

MOST_NETWORKS = 100_000
KEY_CHANNELS = 10  # a channel is key on a network when it is among this many


def ensemble(name: str, system: System, parameters: Parameters, size: int, sampling: EstimateParameters) -> Result:
    """Run a model on `size` networks drawn by the sampler, each of which keeps the reported exposures."""
    if isinstance(size, bool) or not isinstance(size, int | np.integer) or not 2 <= size <= MOST_NETWORKS:
        raise InputError(f"--ensemble is {size!r}", f"Give a whole number from 2 to {MOST_NETWORKS:,}, the limit.")
    sampling = replace(sampling, method="sample", keep_reported=True)
    seeds = np.random.SeedSequence(sampling.seed).generate_state(size).tolist()
    members, fails, ever, key, losses = (
        [],
        pd.Series(dtype=float),
        pd.Series(dtype=float),
        Counter[tuple[str, ...]](),
        defaultdict[tuple[str, ...], float](float),
    )
    for summary, failed, channels, notes in each(
        partial(_member, name, system, parameters, sampling), seeds, "Networks"
    ):
        members.append(summary)
        fails, ever = fails.add(failed, fill_value=0), ever.add((failed > 0).astype(float), fill_value=0)
        key.update(channels.index[:KEY_CHANNELS])
        for channel, loss in channels.items():
            losses[channel] += loss
        last_notes = notes
    table = pd.DataFrame(members).astype(float)
    spread = {
        "minimum": table.min(),
        "quantile_5": table.quantile(0.05),
        "median": table.median(),
        "mean": table.mean(),
    }
    ranges = (
        pd.DataFrame(spread | {"quantile_95": table.quantile(0.95), "maximum": table.max()})
        .rename_axis("figure")
        .reset_index()
    )
    institutions = (
        pd.DataFrame({"failure_frequency": ever / size, "failure_rate": fails / size}).rename_axis("id").reset_index()
    )
    rows = [(*channel, count / size, losses[channel] / size) for channel, count in key.items()]
    channels = pd.DataFrame(rows, columns=["source", "target", "channel", "key_frequency", "mean_loss"])
    channels = channels.sort_values(
        ["key_frequency", "mean_loss", "source", "target"], ascending=[False, False, True, True], ignore_index=True
    )
    headline = find_model(name).headline
    findings = [
        f"{int((channels['key_frequency'] >= 0.9).sum())} channels are among the {KEY_CHANNELS} key ones on at "
        f"least 90% of {size:,} networks."
    ]
    if headline in table:
        show = percent if "assets_affected" in headline or headline.endswith("pd") else figure
        low, middle, high = (show(value) for value in table[headline].quantile([0, 0.5, 1]))
        findings.insert(
            0, f"Across {size:,} sampled networks, {headline} runs from {low} to {high}, with a median of {middle}."
        )
    return Result(
        name,
        parameters.describe() | {"ensemble": size, "sampling": sampling.describe()},
        {"networks": size, **table.median().to_dict()},
        {
            "ranges": ranges,
            "institutions": institutions,
            "key_channels": channels,
            "networks": table.rename_axis("network").reset_index(),
        },
        (
            *(
                caution(f"On the last network drawn: {note}")
                if note in cautions(last_notes) and note not in system.notes
                else note
                for note in last_notes
            ),
            "The summary gives medians. The range is that of the sampler's networks, not a confidence interval.",
        ),
        tuple(findings),
        (
            *(
                [Chart("histogram", "networks", "", (headline,), "The headline figure across networks")]
                if headline in table
                else []
            ),
            Chart("bars", "institutions", "id", ("failure_frequency",), "The share of networks on which each fails"),
        ),
        lambda: Trace(institutions=institutions[institutions["id"].isin(system.ids)]),
    )


def _member(
    name: str, system: System, parameters: Parameters, sampling: EstimateParameters, seed: int
) -> tuple[dict[str, float], pd.Series, pd.Series, tuple[str, ...]]:
    drawn, account = estimate(system, replace(sampling, seed=seed))
    result = find_model(name).run(drawn, parameters)
    values, outcomes = result.trace.institutions, result.trace.outcomes
    if chance := [column for column in ("pd", "failure_frequency") if column in values]:
        failed = values.set_index("id")[chance[0]]
    elif "failed" in outcomes:
        knock_on = outcomes[outcomes["failed"] & (outcomes["round"].fillna(0) > 0)]
        failed = knock_on["id"].value_counts().reindex(drawn.ids, fill_value=0) / result.summary.get("triggers", 1)
    else:
        failed = pd.Series(np.nan, drawn.ids)
    channels = result.trace.channels.reindex(columns=["source", "target", "channel", "loss", "failures"])
    ranked = channels.sort_values(["failures", "loss"], ascending=False, kind="stable").set_index(
        ["source", "target", "channel"]
    )["loss"]
    return figures({**result.summary, "density": account.summary["density"]}), failed, ranked.head(50_000), result.notes
