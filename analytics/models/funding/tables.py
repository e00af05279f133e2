"""The spiral's cases as tables, among them Tables 4-1 to 4-3 of Jo (2012)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.analytics.contagion.cases import Cases
from knockon.analytics.contagion.failures import Failures, check_failure_count
from knockon.analytics.models.funding.spiral import LOSS_KINDS, Round, Spiral, standing_before
from knockon.model.arrays import Floats, Ints, divide
from knockon.model.progress import track
from knockon.model.system import System

MOST_LOSS_ROWS = 5_000_000


@dataclass(frozen=True)
class Spirals:
    """What happened in all the cases of a run. A case's own triggers count in none of its losses."""

    failures: Failures
    total_loss: list[float]  # of each case
    losses: pd.DataFrame
    lists_survivors: bool  # false if that would make `losses` too long
    shortfalls: pd.DataFrame
    market_loss_avoided: float  # by selling liquid assets, in the case where that is most


def run_cases(spiral: Spiral, cases: Cases) -> Spirals:
    """Run every case, and keep what the tables need."""
    system = spiral.system
    lists_survivors = len(cases) * system.size <= MOST_LOSS_ROWS
    all_losses = _AllLosses(system, cases) if lists_survivors else None
    failures_by_case = []
    at_failure_by_case = []
    total_loss = []
    failure_count = 0
    market_loss_avoided = 0.0
    for case in track(range(len(cases)), "Triggers", len(cases)):
        final, failed_in = spiral.outcome(cases.triggers[case])
        failures_by_case.append(Failures.of_case(case, failed_in))
        failure_count += int((failed_in >= 0).sum())
        check_failure_count(failure_count)
        knock_on = np.flatnonzero(failed_in > 0)
        at_failure_by_case.append([column[knock_on] for column in final])

        others = np.delete(np.arange(system.size), cases.triggers[case])
        losses = final.losses[:, others]
        total_loss.append(losses.sum())
        avoided = (spiral.shock.market_loss - final.market)[others].sum()
        market_loss_avoided = max(market_loss_avoided, avoided)
        if all_losses is not None:
            all_losses.fill(case, others, losses)

    failures = Failures.joined(failures_by_case)
    knock_on_failures = failures.knock_on()
    at_failure = Round._make(np.concatenate(pieces) for pieces in zip(*at_failure_by_case, strict=True))
    if all_losses is not None:
        loss_table = all_losses.table()
    else:
        columns = _by_kind(at_failure.losses)
        loss_table = _keyed_table(system, cases, knock_on_failures.case, knock_on_failures.institution, columns)
    shortfalls = _shortfalls(spiral, cases, knock_on_failures, at_failure)
    return Spirals(failures, total_loss, loss_table, lists_survivors, shortfalls, market_loss_avoided)


class _AllLosses:
    """Every institution's losses in every case. Millions of rows are filled in place, since each copy would count."""

    def __init__(self, system: System, cases: Cases) -> None:
        self.system = system
        self.cases = cases
        triggers_in_a_case = cases.triggers.shape[1]
        self.rows_in_a_case = system.size - triggers_in_a_case
        rows = len(cases) * self.rows_in_a_case
        self.institution = np.empty(rows, np.int32)
        self.losses = np.empty((len(LOSS_KINDS), rows))

    def fill(self, case: int, institutions: Ints, losses: Floats) -> None:
        rows = slice(case * self.rows_in_a_case, (case + 1) * self.rows_in_a_case)
        self.institution[rows] = institutions
        self.losses[:, rows] = losses

    def table(self) -> pd.DataFrame:
        case = np.repeat(np.arange(len(self.cases), dtype=np.int32), self.rows_in_a_case)
        return _keyed_table(self.system, self.cases, case, self.institution, _by_kind(self.losses))


def _by_kind(losses: Floats) -> dict[str, Floats]:
    return dict(zip(LOSS_KINDS, losses, strict=True))


def _keyed_table(
    system: System, cases: Cases, case: np.ndarray, institution: np.ndarray, columns: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    trigger = pd.Index(cases.labels, dtype="str").array.take(case)
    ids = system.ids.array.take(institution)
    return pd.DataFrame({"trigger": trigger, "id": ids, **columns}, copy=False)


def macro_losses(spiral: Spiral) -> pd.DataFrame:
    """Table 4-1: the shock's losses, against the capital that each institution holds above its minimum."""
    books, shock = spiral.books, spiral.shock
    buffer = books.capital - books.minimum
    net_loss = shock.credit_loss + shock.market_loss - shock.income
    table = pd.DataFrame(
        {
            "id": spiral.system.ids,
            "buffer": buffer,
            "minimum_capital": books.minimum,
            "credit": shock.credit_loss,
            "market": shock.market_loss,
            "net_income": shock.income,
            "macro_loss_ratio": divide(net_loss, buffer, np.nan),
        }
    )
    return table[books.known].reset_index(drop=True)


def contagion_rounds(system: System, cases: Cases, failures: Failures, triggers: pd.DataFrame) -> pd.DataFrame:
    """Table 4-2: a row for each trigger, a column for each institution, and the round in which it fails."""
    rows = []
    for case in range(len(cases)):
        failed_in = failures.rounds_in(case, system.size)
        failed_in[cases.triggers[case]] = -1
        rows.append(failed_in)
    headers = [f"{key} (id)" if key in ("trigger", "failures") else key for key in system.ids]
    grid = pd.DataFrame(np.stack(rows), columns=headers).astype("Int64")
    return pd.concat([triggers["trigger"], grid.mask(grid < 0), triggers["failures"]], axis=1)


def _shortfalls(spiral: Spiral, cases: Cases, knock_on: Failures, at_failure: Round) -> pd.DataFrame:
    """Table 4-3, for each knock-on failure: its losses in the round in which it fails, against what it could bear."""
    buffer = spiral.books.capital - spiral.books.minimum + spiral.shock.income
    columns: dict[str, np.ndarray] = {
        "round": knock_on.round,
        "credit": at_failure.credit,
        "funding": at_failure.funding_loss,
        "market": at_failure.market,
        "total": at_failure.losses.sum(axis=0),
        "buffer": buffer[knock_on.institution],
        "shortfall": at_failure.shortfall,
    }
    table = _keyed_table(spiral.system, cases, knock_on.case, knock_on.institution, columns)
    return table.sort_values(["trigger", "round", "id"], ignore_index=True)


def losses_by_round(spiral: Spiral, triggers: Ints) -> pd.DataFrame:
    """One case: in each round, the losses of those that still stood when it began."""
    frames = []
    for this_round, (latest, failed_in) in enumerate(spiral.rounds(triggers), 1):
        frame = pd.DataFrame(
            {
                "round": this_round,
                "id": spiral.system.ids,
                **_by_kind(latest.losses),
                "failed": failed_in == this_round,
            }
        )
        frames.append(frame[standing_before(this_round, failed_in)])
    return pd.concat(frames, ignore_index=True)
