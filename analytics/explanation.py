"""Why an institution failed, or how close it came: its loss by channel and counterparty, back to the source rows."""

import numpy as np
import pandas as pd

from knockon.analytics.cases import case_name
from knockon.model.errors import InputError, listing, suggestion
from knockon.model.result import Chart, Result, Trace, cautions, triggers_of
from knockon.model.system import System
from knockon.model.wording import figure, percent

THROUGH = {
    "credit": "on its claims on {}",
    "funding": "in replacing its funding from {}",
    "price": "as sales by {} lowered prices",
    "hoarding": "as {} shortened its lending",
    "confidence": "for its likeness to {}",
}
ALONE = {
    "shock": "from the shock itself",
    "market": "on the market value of its liquid assets",
    "funding": "from outflows and dearer short-term debt",
    "price": "from lower prices that are not traced to one seller",
    "income": "from losses in its own business",
    "loans": "on its loans",
    "bankruptcy": "in bankruptcy costs",
    "trigger": "as the loss that is assumed to bring it down",
}


def hurt_in(trace: Trace, institution: str) -> pd.DataFrame:
    """Its outcomes in the cases that others set off."""
    return trace.outcomes[(trace.outcomes["id"] == institution) & (trace.outcomes["trigger"] != institution)]


def choose_case(trace: Trace, labels: list[str], institution: str, trigger: str | None) -> str:
    """The case asked for; or else the one that brings it down soonest; or else the one that costs it most."""
    if trigger is not None:
        if trigger not in labels:
            raise InputError(f"This run has no trigger {trigger!r}", suggestion(trigger, labels))
        return trigger
    own = hurt_in(trace, institution)
    ranked = own.sort_values(["failed", "round", "loss", "trigger"], ascending=[False, True, False, True])
    return (
        ranked["trigger"].iloc[0]
        if len(ranked)
        else next((label for label in labels if label != institution), labels[0])
    )


def explain(system: System, result: Result, institution: str, case: str) -> Result:
    (at,) = system.positions([institution])
    links = result.trace.transmissions[result.trace.transmissions["trigger"] == case]
    outcomes = result.trace.outcomes[result.trace.outcomes["trigger"] == case].set_index("id")
    failed_in = outcomes["round"].get(institution, pd.NA)
    total, capital = float(outcomes["loss"].get(institution, 0.0)), system.column("capital")[at]
    triggers, arriving = triggers_of(result, case, outcomes.reset_index()), links[links["target"] == institution]
    if institution in triggers and len(own := result.trace.to_triggers):
        arriving = own[own["target"] == institution]
        total = float(arriving["loss"].sum())
    losses = arriving.groupby(["channel", "source"], dropna=False, as_index=False)
    losses = losses.agg(loss=("loss", "sum"), points=("points", "max"), round=("round", "min")).rename(
        columns={"source": "counterparty"}
    )
    if abs(total - losses["loss"].sum()) > 1e-9 * abs(total):
        rest = {
            "channel": "other",
            "counterparty": None,
            "loss": total - losses["loss"].sum(),
            "points": 0.0,
            "round": 0,
        }
        losses = pd.concat([losses, pd.DataFrame([rest])])
    losses = losses.sort_values(["loss", "points"], ascending=False, kind="stable", ignore_index=True)
    losses = _with_sources(system, losses.assign(source=losses["counterparty"], target=institution)).drop(
        columns="target"
    )
    chain = _with_sources(system, _chain(links, institution))
    findings = [
        _verdict(system, result, institution, case, triggers, failed_in, total),
        *(_part(system, row) for row in losses.head(6).itertuples()),
    ]
    if len(losses) > 6:
        findings.append(f"{len(losses) - 6:,} smaller parts make up the other {figure(losses['loss'][6:].sum())}.")
    if result.model == "debtrank" and not pd.isna(failed_in) and institution not in triggers:
        findings.append("Stress stops when capital is gone, so the parts are scaled down to add up to it.")
    if len(chain) > 1:
        findings.append(
            "It is reached through " + " → ".join(system.names[[chain["counterparty"].iloc[0], *chain["target"]]]) + "."
        )
    summary = {
        "id": institution,
        "trigger": case,
        "failed": not pd.isna(failed_in),
        "round": failed_in,
        "loss": total,
        "capital": capital,
    }
    summary |= {"loss_share": total / capital if capital > 0 else None, "source": system.text("source")[at]}
    by_channel = losses.groupby("channel", as_index=False, sort=False)["loss"].sum()
    return Result(
        "explain",
        {"model": result.model, "id": institution, "trigger": case},
        summary,
        {"losses": losses, "chain": chain, "channels": by_channel},
        (*system.caveats(), *(str(note) for note in cautions(result.notes) if note not in system.notes)),
        tuple(findings),
        (Chart("bars", "channels", "channel", ("loss",), f"The loss of {system.names[institution]}, by channel"),),
    )


def _chain(links: pd.DataFrame, institution: str) -> pd.DataFrame:
    """Follow the decisive links back to where the harm began."""
    decisive, steps, seen = links[links["decisive"]].set_index("target", drop=False), [], {institution}
    while institution in decisive.index and decisive["source"][institution] not in seen:
        steps.append(institution)
        seen.add(institution := decisive["source"][institution])
    chain = decisive.loc[steps[::-1], ["round", "source", "target", "channel", "loss", "points"]].reset_index(drop=True)
    chain.insert(1, "counterparty", chain["source"])
    return chain


def _with_sources(system: System, links: pd.DataFrame) -> pd.DataFrame:
    """Replace `source`, an institution, by the file and row of the exposure that carried the loss."""
    network, rows = system.network, []
    for link in links.itertuples():
        exposure = system.exposures[:0]
        if isinstance(link.source, str) and link.channel in ("credit", "funding", "hoarding"):
            lender, borrower = system.positions(
                [link.target, link.source] if link.channel == "credit" else [link.source, link.target]
            )
            entry = network.find(lender, borrower)
            exposure = system.exposures[slice(*np.searchsorted(network.pair_of_row, [entry, entry + 1]))]
        places = exposure["source"].dropna().unique() if "source" in exposure else []
        origin = "estimated" if (exposure["origin"] == "estimated").any() else "reported"
        rows.append(
            (exposure["amount"].sum(), origin, "; ".join(places) or None) if len(exposure) else (np.nan, None, None)
        )
    return links.drop(columns="source").join(pd.DataFrame(rows, links.index, ["exposure", "origin", "source"]))


def _verdict(
    system: System, result: Result, institution: str, case: str, triggers: list[str], failed_in: int, total: float
) -> str:
    at, name = system.ids.get_loc(institution), system.names[institution]
    capital, values = system.column("capital")[at], result.trace.institutions.set_index("id").loc[institution]
    lost = f"{figure(total)}, against capital of {figure(capital)}" + (
        f" ({percent(total / capital)})" if capital > 0 else ""
    )
    if institution in triggers:
        own = f"It loses {lost}." if total else "This run does not work out its own loss."
        return f"{name} is a trigger: its failure is assumed. {own}"
    if np.isnan(capital):
        return f"{name} loses {figure(total)}. Its capital is blank, so it cannot fail by contagion."
    if case == "expected" and not triggers:
        chance = (
            f" defaults in {percent(values['pd'])} of scenarios, and" if "pd" in values else ", with today's capital,"
        )
        return f"{name}{chance} loses on average {lost}."
    if result.model == "liquidity":
        fate = "survives" if pd.isna(failed_in) else f"fails in quarter {failed_in} for want of {values['cause']}"
        return (
            f"On {case}, {name} reaches a score of {values['score']:.1f} (phase {values['phase']}) and {fate}. "
            f"It loses {lost}."
        )
    shocked = _was_shocked(result)
    after = f"After {case_name(system, triggers, shocked)}, {name}"
    if not triggers and not shocked:
        after = f"With no shock and no trigger, {name}"
    if pd.isna(failed_in):
        minimum = np.nan_to_num(system.column("minimum_capital")[at]) * (1 + result.parameters.get("buffer", 0))
        against = f" It must keep {figure(minimum)}." if result.model == "funding" and minimum else ""
        return f"{after} survives. It loses {lost}.{against}"
    when = "before any contagion" if failed_in == 0 else f"in round {failed_in}"
    why = {
        "funding": ", which takes it under its minimum",
        "fire-sale": ", too much to carry its remaining claims",
    }.get(result.model, "")
    return f"{after} fails {when}. In all it loses {lost}{why}."


def _was_shocked(result: Result) -> bool:
    if result.parameters.get("by") == "shock" and not result.summary.get("no_shock_needed"):
        return True  # a reverse stress test found the shock
    return any(result.parameters.get(name) for name in ("shock", "scenario", "price_shock", "capital_loss"))


def _part(system: System, row: pd.Series) -> str:
    if isinstance(row.counterparty, str):
        how = THROUGH[row.channel].format(system.names[row.counterparty])
    else:
        how = ALONE.get(row.channel, "in parts too small to list")
    amount = f"Up to {row.points:.1f} points" if row.loss == 0 else figure(row.loss)
    where = listing(str(row.source).split("; "), 3) if isinstance(row.source, str) else None
    origin = (
        ""
        if pd.isna(row.origin)
        else f" ({row.origin} exposure of {figure(row.exposure)}{f': {where}' if where else ''})"
    )
    return f"{amount} {how}{origin}."
