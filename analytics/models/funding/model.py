"""The solvency-liquidity spiral of Jo (2012), FSI Award paper, sections 2.2, 2.3 and 4."""

import numpy as np
import pandas as pd

from knockon.analytics.contagion.cases import Cases, asset_shares, case_notes, cases_of, in_breach
from knockon.analytics.contagion.failures import (
    Failures,
    check_failure_count,
    failure_findings,
    failure_summary,
    failure_tables,
    without_a_trigger,
)
from knockon.analytics.contagion.tracing import Links, TraceBuilder, own
from knockon.analytics.contagion.verdicts import Outcome, fails_or_survives
from knockon.analytics.declaration import Model, Reversal
from knockon.analytics.models.funding.spiral import FundingParameters, Spiral
from knockon.model.arrays import TIE, Floats, Ints, add_up, divide
from knockon.model.errors import listing
from knockon.model.notes import caution
from knockon.model.progress import track
from knockon.model.result import Chart, Result, Trace
from knockon.model.system import System
from knockon.model.wording import figure, percent

KINDS = ("credit", "fire_sale", "funding_cost", "market")
MOST_LOSS_ROWS = 5_000_000
GRID_UP_TO = 40


def funding(system: System, parameters: FundingParameters) -> Result:
    """Credit losses lower the capital ratio. A lower ratio makes lost funding harder and dearer to replace,
    which forces sales at a loss. An institution fails when its capital falls under its minimum.
    """
    system = system.checked()
    spiral, cases = Spiral(system, parameters), cases_of(system, parameters)
    untriggered = spiral.outcome(np.empty(0, np.int64))[1]
    notes = [*funding_notes(spiral, parameters), *without_a_trigger(cases, untriggered)]
    shares = asset_shares(system, notes)
    failures, tables, totals = _run_cases(spiral, cases, notes)
    tables = failure_tables(system, cases, failures, shares, untriggered) | tables
    tables["triggers"]["loss"] = totals
    if parameters.shocked:
        tables = {"macro_losses": _macro_table(spiral), **tables}
    if system.size <= GRID_UP_TO:
        tables = {"contagion_rounds": _grid(system, cases, failures, tables["triggers"]), **tables}
    if len(cases) == 1:
        tables["rounds"] = _by_round(spiral, cases.triggers[0])
    tables["shock_failures"] = pd.DataFrame({"id": system.ids[spiral.fallen]})
    return Result(
        "funding",
        summary=failure_summary(system, tables["triggers"])
        | {"shock_failures": len(spiral.fallen), "worst_loss": max(totals)},
        tables=tables,
        notes=tuple(notes),
        findings=tuple(failure_findings(system, cases, tables["triggers"], untriggered == 0, spiral.in_breach)),
        charts=(
            Chart("bars", "triggers", "trigger", ("failures", "loss"), "Knock-on failures and losses, by trigger"),
        ),
        tracer=lambda: _trace(spiral, cases),
    )


def funding_notes(spiral: Spiral, parameters: FundingParameters) -> list[str]:
    system = spiral.system
    effect = (
        "Unless net income under a shock makes up for it, that counts as a failure in every case. The minimum is the "
        "column minimum_capital, or --minimum-ratio of RWA with --minimum-from-rwa, raised by --buffer."
    )
    notes = in_breach(system, spiral.in_breach, "under the minimum capital", effect)
    notes += case_notes(system, parameters, ("loss", "market_loss_rate", "outflow"))
    return [*notes, *spiral.notes, *_free_funding(spiral)]


def _free_funding(spiral: Spiral) -> list[str]:
    """At or above the normal ratio all funding is replaced at no cost, which switches the model's own channel off."""
    system, constants = spiral.system, spiral.constants
    replaced, cost = spiral.terms(spiral.capital - spiral.loss)
    above = (spiral.capital - spiral.loss) / spiral.weighted >= constants["normal_ratio"]
    free = spiral.known & above & (replaced == 1) & (cost == 0)
    normal = listing(f"{100 * ratio:.4g}%" for ratio in np.unique(constants["normal_ratio"][free]))
    if 2 * free.sum() > spiral.known.sum():
        when = "After the shock's credit losses, " if spiral.loss.any() else ""
        middle = percent(float(np.median((spiral.capital / spiral.weighted)[spiral.known])))
        return [
            caution(
                f"{when}{int(free.sum()):,} of {int(spiral.known.sum()):,} institutions are at or above the normal "
                f"capital ratio of {normal}, where any outflow is replaced for free. The funding channel is off for "
                "them until credit losses take them under it. "
                f"Set --normal-ratio for this system, whose median opening ratio is {middle}."
            )
        ]
    if (free := free & (spiral.outflow > 0)).any():
        return [
            f"The outflow of {figure(spiral.outflow[free].sum())} from {system.named(free)} costs nothing at or above "
            f"the --normal-ratio of {normal}, unless credit losses take them under it."
        ]
    return []


def _run_cases(spiral: Spiral, cases: Cases, notes: list[str]) -> tuple[Failures, dict[str, pd.DataFrame], list[float]]:
    """Every failure, the tables of losses, and each case's total loss."""
    size = spiral.system.size
    rows = len(cases) * (size - cases.triggers.shape[1])
    complete = len(cases) * size <= MOST_LOSS_ROWS
    if not complete:
        notes.append(
            "The losses table lists only failures, as it would be too long. Use --trigger for all of one case."
        )
    # Millions of rows are filled in place, since every copy of them would count.
    losses, owner = np.empty((len(KINDS), rows * complete)), np.empty(rows * complete, np.int32)
    failed, at_failure, totals, count, unmarked = [], [], [], 0, 0.0
    for case in track(range(len(cases)), "Triggers", len(cases)):
        final, failed_in = spiral.outcome(cases.triggers[case])
        at = np.flatnonzero(failed_in >= 0)
        failed.append((np.full(at.size, case), at, failed_in[at]))
        check_failure_count(count := count + at.size)
        at = at[failed_in[at] > 0]
        at_failure.append(np.vstack([final.losses[:, at], final.shortfall[at]]))
        others = np.delete(np.arange(size), cases.triggers[case])
        totals.append(final.losses[:, others].sum())
        unmarked = max(unmarked, (spiral.market - final.losses[3])[others].sum())
        if complete:
            place = slice(case * others.size, (case + 1) * others.size)
            losses[:, place], owner[place] = final.losses[:, others], others
    if unmarked > TIE * spiral.market.sum():
        notes.append(
            "Liquid assets that are sold take liquid_haircut, under fire_sale, in place of the market loss. So "
            f"{'up to ' if len(cases) > 1 else ''}{figure(unmarked)} of the shock's market loss of "
            f"{figure(spiral.market.sum())} is not in the column market."
        )
    failures = Failures(*map(np.concatenate, zip(*failed, strict=True)))
    knock_on = Failures(*(column[failures.round > 0] for column in vars(failures).values()))
    amounts = np.hstack(at_failure)
    if complete:
        case_of_row = np.repeat(np.arange(len(cases), dtype=np.int32), rows // len(cases))
        listed = _loss_table(spiral, cases, case_of_row, owner, losses)
    else:
        listed = _loss_table(spiral, cases, knock_on.case, knock_on.institution, amounts)
    return failures, {"shortfalls": _shortfalls(spiral, cases, knock_on, amounts), "losses": listed}, totals


def _loss_table(spiral: Spiral, cases: Cases, case: np.ndarray, at: np.ndarray, losses: Floats) -> pd.DataFrame:
    keys = {"trigger": pd.Index(cases.labels, dtype="str").array.take(case), "id": spiral.system.ids.array.take(at)}
    return pd.DataFrame(keys | dict(zip(KINDS, losses, strict=False)), copy=False)


def _shortfalls(spiral: Spiral, cases: Cases, knock_on: Failures, amounts: Floats) -> pd.DataFrame:
    """The paper's Table 4-3, for each knock-on failure."""
    credit, fire_sale, funding_cost, market, shortfall = amounts
    buffer = spiral.capital - spiral.minimum + spiral.income
    table = _loss_table(spiral, cases, knock_on.case, knock_on.institution, amounts[:0]).assign(
        round=knock_on.round,
        credit=credit,
        funding=fire_sale + funding_cost,
        market=market,
        total=amounts[:4].sum(axis=0),
        buffer=buffer[knock_on.institution],
        shortfall=shortfall,
    )
    return table.sort_values(["trigger", "round", "id"], ignore_index=True)


def _macro_table(spiral: Spiral) -> pd.DataFrame:
    """The paper's Table 4-1."""
    buffer = spiral.capital - spiral.minimum
    columns = {"buffer": buffer, "minimum_capital": spiral.minimum, "credit": spiral.loss, "market": spiral.market}
    ratio = divide(spiral.loss + spiral.market - spiral.income, buffer, np.nan)
    frame = pd.DataFrame({"id": spiral.system.ids, **columns, "net_income": spiral.income, "macro_loss_ratio": ratio})
    return frame[spiral.known].reset_index(drop=True)


def _grid(system: System, cases: Cases, failures: Failures, triggers: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 4-2: a row a trigger, a column an institution, and the round in which it fails."""
    rounds = np.stack([failures.rounds_in(case, system.size) for case in range(len(cases))])
    rounds[np.arange(len(cases))[:, None], cases.triggers] = -1
    headers = [f"{key} (id)" if key in ("trigger", "failures") else key for key in system.ids]
    grid = pd.DataFrame(rounds, columns=headers).astype("Int64")
    return pd.concat([triggers["trigger"], grid.mask(grid < 0), triggers["failures"]], axis=1)


def _by_round(spiral: Spiral, triggers: Ints) -> pd.DataFrame:
    frames = []
    for step, (now, failed_in) in enumerate(spiral.rounds(triggers), 1):
        frame = pd.DataFrame({"round": step, "id": spiral.system.ids, **dict(zip(KINDS, now.losses, strict=True))})
        frames.append(frame.assign(failed=failed_in == step)[(failed_in < 0) | (failed_in == step)])
    return pd.concat(frames, ignore_index=True)


def _trace(spiral: Spiral, cases: Cases) -> Trace:
    builder, network = TraceBuilder(spiral.system), spiral.network
    for label, triggers in zip(cases.labels, cases.triggers, strict=True):
        final, failed_in = spiral.outcome(triggers)
        failed, ended = np.flatnonzero(failed_in >= 0), np.where(failed_in >= 0, failed_in, network.size + 1)
        links = []
        for channel, entries, source, target, rate in (
            ("credit", network.claims_on(failed), network.borrower, network.lender, spiral.constants["lgd"]),
            ("funding", network.claims_of(failed), network.lender, network.borrower, final.withdrawal_cost),
        ):
            entries = entries[ended[source[entries]] < ended[target[entries]]]
            loss = network.amount[entries] * rate[target[entries]]
            links.append(Links(channel, source[entries], target[entries], loss, failed_in[source[entries]] + 1))
        # What is left of the funding loss comes from the shock's outflow and from dearer short-term debt.
        funding_loss = final.losses[1] + final.losses[2]
        rest = funding_loss - add_up(links[1].target, np.asarray(links[1].loss), network.size)
        rest[np.abs(rest) <= TIE * funding_loss] = 0
        links += [own("shock", spiral.loss), own("funding", rest, 1), own("market", final.losses[3])]
        builder.add(label, triggers, failed_in, links)
    return builder.build()


def _verdict(outcome: Outcome) -> str:
    said = fails_or_survives(outcome, why=", which takes it under its minimum")
    minimum = np.nan_to_num(outcome.inputs.get("minimum_capital", 0.0)) * (1 + outcome.parameters.get("buffer", 0))
    if outcome.failed_in is None and minimum:
        return f"{said} It must keep {figure(minimum)}."
    return said


MODEL = Model(
    FundingParameters,
    funding,
    "worst_assets_affected",
    "--scenario jo-2012 --each",
    verdict=_verdict,
    reversal=Reversal(monotone=lambda parameters: False),
)
