"""The tables and headline figures shared by the models in which institutions fail round by round."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from knockon.analytics.contagion.cases import Cases
from knockon.model.arrays import Flags, Floats, Ints, add_up
from knockon.model.errors import InputError, counted
from knockon.model.notes import caution
from knockon.model.system import System
from knockon.model.wording import percent

MOST_FAILURES = 20_000_000
FURTHER = "further_failures"  # knock-on failures that would not happen with no trigger


@dataclass(frozen=True)
class Failures:
    """Every failure of every case, round 0 included, ordered by case."""

    case: Ints
    institution: Ints
    round: Ints

    def rounds_in(self, case: int, size: int) -> Ints:
        start, stop = np.searchsorted(self.case, [case, case + 1])
        failed_in = np.full(size, -1)
        failed_in[self.institution[start:stop]] = self.round[start:stop]
        return failed_in


def check_failure_count(count: int) -> None:
    if count > MOST_FAILURES:
        raise InputError(
            f"The triggers cause more than {MOST_FAILURES:,} failures in all, the limit for one run",
            "Choose triggers with --trigger, or consolidate the system.",
        )


def failure_tables(
    system: System, cases: Cases, failures: Failures, shares: Floats, untriggered: Ints | None = None
) -> dict[str, pd.DataFrame]:
    """`untriggered` has the round in which each institution fails with no trigger, or -1."""
    labels = pd.Index(cases.labels, dtype="str")
    knock_on = np.flatnonzero(failures.round > 0)
    knock_on = knock_on[np.lexsort([failures.institution[knock_on], failures.round[knock_on], failures.case[knock_on]])]
    case, who, when = failures.case[knock_on], failures.institution[knock_on], failures.round[knock_on]
    rounds = np.zeros(len(cases), np.int64)
    np.maximum.at(rounds, case, when)
    triggers = {
        "trigger": labels,
        "failures": np.bincount(case, minlength=len(cases)),
        "rounds": rounds,
        "assets_affected": add_up(case, shares[who], len(cases)) + 0 * shares.sum(),
        "assets_failed": add_up(failures.case, shares[failures.institution], len(cases)) + 0 * shares.sum(),
    }
    if untriggered is not None and cases.triggers.size and (untriggered > 0).any():
        triggers[FURTHER] = np.bincount(case[untriggered[who] < 0], minlength=len(cases))
    return {
        "triggers": pd.DataFrame(triggers),
        "failures": pd.DataFrame({"trigger": labels[case], "id": system.ids[who], "round": when}),
    }


def failure_summary(system: System, triggers: pd.DataFrame) -> dict[str, Any]:
    """A row of Wells's Table B. The worst case is the one that affects most assets."""
    spread = triggers[triggers["failures"] > 0]
    known = triggers["assets_affected"].notna().all()
    worst = worst_case(triggers)
    return {
        "triggers": len(triggers),
        "cases_of_contagion": len(spread),
        "median_assets_affected": (float(spread["assets_affected"].median()) if len(spread) else 0.0)
        if known
        else None,
        "worst_assets_affected": float(worst["assets_affected"]) if known else None,
        "worst_trigger": worst["trigger"] if own_failures(triggers).any() else None,
        "worst_failures": int(worst["failures"]),
        "most_failures": int(triggers["failures"].max()),
        "failures": int(triggers["failures"].sum()),
        "assets_failed": float(triggers["assets_failed"].max()) if known else None,
        "without_capital": int(np.isnan(system.column("capital")).sum()),
    }


def own_failures(triggers: pd.DataFrame) -> pd.Series:
    """The knock-on failures for which each trigger is to blame."""
    return triggers[FURTHER if FURTHER in triggers else "failures"]


def worst_case(triggers: pd.DataFrame) -> pd.Series:
    if FURTHER in triggers and triggers[FURTHER].any():
        triggers = triggers[triggers[FURTHER] > 0]
    keys = [name for name in ("assets_affected", "failures", "loss") if name in triggers]
    return triggers.sort_values(keys, ascending=False, kind="stable").iloc[0]


def failure_findings(
    system: System, cases: Cases, triggers: pd.DataFrame, fallen: Flags, in_breach: Flags
) -> list[str]:
    """`fallen` fail in round 0 without being a trigger. The shock is not to blame for those that start in breach."""
    findings = []
    if cases.shocked and (struck := int((fallen & ~in_breach).sum())):
        others = "other " if in_breach.any() else ""
        findings.append(
            f"{counted(struck, f'{others}institution')} cannot absorb the shock itself, before any contagion."
        )
    worst, spread = worst_case(triggers), int((own_failures(triggers) > 0).sum())
    standing = " that would otherwise stand" if FURTHER in triggers else ""
    subject = cases.name(system, int(worst.name))
    if len(triggers) > 1:
        findings.append(
            f"{spread:,} of {len(triggers):,} single failures bring down at least one other institution{standing}."
        )
    share = "" if pd.isna(worst["assets_affected"]) else f", with {percent(worst['assets_affected'])} of assets"
    harm = f"{counted(worst['failures'], 'institution')} in {counted(worst['rounds'], 'round')}{share}"
    if not cases.shocked and not cases.triggers.size:
        outcome = f"contagion from those that start in breach brings down {harm}" if spread else "nothing spreads"
        findings.append(f"No shock and no trigger were given, and {outcome}.")
    elif spread:
        opening = "In the worst case" if len(triggers) > 1 else "By contagion"
        helped = ", together with the opening breaches," if in_breach.any() else ""
        helped = helped or (", together with the shock," if cases.shocked and cases.triggers.size else "")
        findings.append(f"{opening}, {subject}{helped} brings down {harm}.")
    elif len(triggers) == 1 and standing:
        findings.append(f"Nobody that would otherwise stand is brought down by {subject}.")
    elif len(triggers) == 1:
        findings.append(f"No knock-on failure follows {subject}.")
    return findings


def without_a_trigger(cases: Cases, failed_in: Ints) -> list[str]:
    """`failed_in` is the outcome of round 0 alone. A trigger must not take the blame for what follows from that."""
    if not cases.triggers.size or not (count := int((failed_in > 0).sum())):
        return []
    return [
        caution(
            f"Even with no trigger, contagion brings down {counted(count, 'institution')}. "
            f"The figures of each trigger include such failures, except for {FURTHER}."
        )
    ]


def single_case(
    system: System, cases: Cases, failed_in: Ints, shares: Floats, in_breach: Flags
) -> tuple[dict[str, Any], list[str]]:
    """The summary and findings of a model that runs one case."""
    failed = np.flatnonzero(failed_in >= 0)
    row = failure_tables(system, cases, Failures(0 * failed, failed, failed_in[failed]), shares)["triggers"]
    fallen = failed_in == 0
    fallen[cases.triggers[0]] = False
    summary = {name: row[name].tolist()[0] for name in ("failures", "rounds", "assets_affected", "assets_failed")}
    summary |= {"shock_failures": int(fallen.sum()), "without_capital": int(np.isnan(system.column("capital")).sum())}
    return summary, failure_findings(system, cases, row, fallen, in_breach)
