"""Search for the least capital and the least cuts (Jo 2012, section 4.2), and confirm each by running the model."""

from functools import partial

import numpy as np
import pandas as pd

from knockon.analytics.contagion.tracing import exposure_values
from knockon.analytics.studies.remedies.problem import Contagion, Cuts, Pair, Plan, least
from knockon.model.arrays import divide
from knockon.model.errors import ConvergenceError, counted, listing
from knockon.model.progress import track
from knockon.model.result import Chart, Result, Trace
from knockon.model.wording import figure, percent

MOST_PAIRS = 200
CURVES = 3


def remedy(name: str, problem: Contagion, notes: list[str], seconds: float) -> Result:
    system = problem.system
    plan = problem.least_capital(seconds) if problem.failing else Plan(np.zeros(system.size), 0.0)
    extra = plan.extra
    singles, all_tried = single_cuts(problem, notes)
    cuts, cuts_proven = _cut_set(problem, singles, notes)
    if not problem.holds(extra) or (cuts and not problem.works(cuts)):
        raise ConvergenceError("A remedy did not hold when the model was run again, so none is reported.")
    points = 100 * divide(extra, problem.weighted_assets, np.nan)
    capital = pd.DataFrame({"id": system.ids, "extra": extra, "ratio_points": points})[extra > 0]
    ranked = _cut_table(problem, {pair: share for pair, (share, _) in singles.items()})
    ranked["monotone"] = [singles[pair][1] for pair in ranked.pop("pair")]
    together = _cut_table(problem, cuts).drop(columns="pair")
    if not ranked["monotone"].all():
        notes.append(
            "For the pairs not marked monotone, some cut deeper than the least one lets contagion through again."
        )
    summary = {
        "cases_of_contagion": len(problem.failing),
        "extra_capital": extra.sum(),
        "capital_proven_least": plan.proven,
        "capital_lower_bound": extra.sum() if plan.proven else plan.bound,
        "capital_gap": plan.gap,
        "key_exposures": len(ranked),
        "least_cut": ranked["share"].iloc[0] if len(ranked) else None,
        "cut_set_pairs": len(together),
        "cut_set_amount": together["amount"].sum() if cuts or not problem.failing else None,
        "cut_set_proven_least": cuts_proven,
    }
    best = sorted(singles, key=lambda pair: singles[pair][0])[:CURVES]
    tables = {
        "capital": capital.sort_values("extra", ascending=False, kind="stable", ignore_index=True),
        "cuts": ranked,
    }
    tables |= {"cut_set": together, "curve": _curves(problem, best)}

    def trace() -> Trace:
        alone, jointly = (1 - problem.kept(each) for each in ({p: s for p, (s, _) in singles.items()}, cuts))
        values = {
            "key": (alone > 0) | (jointly > 0),
            "cut_alone": np.where(alone > 0, alone, np.nan),
            "cut_in_set": jointly,
        }
        return Trace(
            institutions=pd.DataFrame({"id": system.ids, "extra": extra}), exposures=exposure_values(system, values)
        )

    charts = (
        Chart("bars", "capital", "id", ("extra",), "The least extra capital"),
        Chart("line", "curve", "share", ("loss", "failures"), "Losses as a key exposure is cut", "pair"),
    )
    findings = _findings(problem, tables, plan, cuts_proven, all_tried and problem.monotone)
    return Result(
        name, summary=summary, tables=tables, notes=tuple(notes), findings=findings, charts=charts, tracer=trace
    )


def single_cuts(problem: Contagion, notes: list[str]) -> tuple[dict[Pair, tuple[float, bool]], bool]:
    """Each pair that stops the contagion alone, with its least cut and whether all deeper cuts work too; and whether
    every pair that could do so was tried.
    """
    if not problem.failing:
        return {}, True
    suspects = [problem.pairs(problem.suspects(case, None)) for case in problem.failing[:20]]
    common = set.intersection(*map(set, suspects))
    pairs = [pair for pair in suspects[0] if pair in common]
    all_tried = len(pairs) <= MOST_PAIRS
    if not all_tried:
        notes.append(f"Only the {MOST_PAIRS} most promising of {len(pairs):,} pairs were tried alone.")
        pairs = pairs[:MOST_PAIRS]
    found = {}
    for pair in track(pairs, "Pairs", len(pairs)):
        share, steady = least(partial(_works_with, problem, {}, pair), 1.0, problem.monotone)
        if share is not None:
            found[pair] = share, steady
    return found, all_tried


def _works_with(problem: Contagion, cuts: Cuts, pair: Pair, share: float) -> bool:
    return problem.works({**cuts, pair: share})


def _cut_set(problem: Contagion, singles: dict[Pair, tuple[float, bool]], notes: list[str]) -> tuple[Cuts, bool]:
    if not problem.failing:
        return {}, True
    if (proven := problem.least_cuts()) is not None:
        return proven, True
    options = [{pair: share} for pair, (share, _) in singles.items()]
    cuts: Cuts = {}
    while (case := problem.first_failing(kept=problem.kept(cuts))) is not None:
        pair = next((p for p in problem.pairs(problem.suspects(case, problem.kept(cuts))) if p not in cuts), None)
        if pair is None or len(cuts) == MOST_PAIRS:
            break
        cuts[pair] = 1.0
    else:
        options.append(_trimmed(problem, cuts))
    options += [_trimmed(problem, each) if len(each) <= MOST_PAIRS else each for each in problem.good_cuts()]
    if not options:
        why = "even with no exposure left" if pair is None else f"with up to {MOST_PAIRS} pairs"
        notes.append(f"No set of cuts was found: an institution still fails {why}.")
    return min(options, key=lambda each: problem.network.amount @ (1 - problem.kept(each)), default={}), False


def _trimmed(problem: Contagion, cuts: Cuts) -> Cuts:
    """Some cuts may make others needless, or needlessly deep."""
    for pair in track(list(cuts), "Cuts", len(cuts)):
        share = least(partial(_works_with, problem, cuts, pair), cuts[pair], problem.monotone)[0]
        cuts[pair] = cuts[pair] if share is None else share
    return {pair: share for pair, share in cuts.items() if share}


def _cut_table(problem: Contagion, cuts: Cuts) -> pd.DataFrame:
    """A pair is named in the direction that carries the harm: from the lender that would fail, or else the larger."""
    ids, amounts = problem.system.ids, np.append(problem.network.amount, 0)[problem.entries(cuts)]
    starts = set(problem.cases.triggers[0]) if len(problem.cases) == 1 else set()
    rows = []
    for (pair, share), both in zip(cuts.items(), amounts, strict=True):
        weight = [(amount > 0, lender not in starts, amount) for lender, amount in zip(pair, both, strict=True)]
        lender, borrower = pair if weight[0] >= weight[1] else pair[::-1]
        rows.append((ids[lender], ids[borrower], share, share * both.sum(), pair))
    frame = pd.DataFrame(rows, columns=["lender", "borrower", "share", "amount", "pair"])
    return frame.astype({"share": float, "amount": float}).sort_values(
        ["share", "lender", "borrower"], ignore_index=True
    )


def _curves(problem: Contagion, pairs: list[Pair]) -> pd.DataFrame:
    """Figure 4-1: total loss and failures, over the failing cases, as a pair is cut."""
    rows = []
    for pair in pairs:
        for share in np.linspace(0, 1, 51):
            runs = [problem.run(case, kept=problem.kept({pair: share})) for case in problem.failing]
            failures = sum(int((failed_in > 0).sum()) for failed_in, _ in runs)
            rows.append((" ↔ ".join(problem.system.ids[list(pair)]), share, sum(loss for _, loss in runs), failures))
    return pd.DataFrame(rows, columns=["pair", "share", "loss", "failures"])


def _findings(
    problem: Contagion, tables: dict[str, pd.DataFrame], plan: Plan, cuts_proven: bool, singles_proven: bool
) -> tuple[str, ...]:
    if not problem.failing:
        if not problem.everyone:
            safe = listing(problem.system.names[problem.protected], 3)
            return (f"No remedy is needed: contagion does not bring down {safe}.",)
        return ("There is no knock-on failure to stop.",)
    names, capital, cuts, together = problem.system.names, tables["capital"], tables["cuts"], tables["cut_set"]
    aim = "every knock-on failure" if problem.everyone else f"the failure of {listing(names[problem.protected], 3)}"
    cases = problem.cases
    if len(cases) > 1:
        aim += ", whichever other institution fails first" if not problem.everyone else ", whichever trigger fails"
    else:
        aim += f" after {cases.name(problem.system, 0)}"
    in_all = " in all" if len(capital) > 1 else ""
    findings = [
        f"Extra capital of {figure(capital['extra'].sum())}{in_all} at {listing(names[capital['id']], 3)} stops {aim}. "
        f"{_proof(plan)}"
    ]
    if len(cuts):
        first = cuts.iloc[0]
        findings.append(
            f"So does cutting the exposures between {names[first['lender']]} and {names[first['borrower']]} by "
            f"{percent(first['share'])}."
        )
    elif len(together):
        findings.append(
            f"No single pair {'is' if singles_proven else 'was found to be'} enough, but cuts of "
            f"{figure(together['amount'].sum())} across {counted(len(together), 'pair')} are. "
            f"This is {'' if cuts_proven else 'not '}proven least."
        )
    findings.append(
        f"These remedies leave no margin: at worst, an institution that they save ends with {problem.margin}."
    )
    return tuple(findings)


def _proof(plan: Plan) -> str:
    if plan.proven:
        return "This is proven least."
    said = "This is not proven least"
    if plan.bound is not None and plan.gap is not None:
        said += f": at least {figure(plan.bound)} is needed, a gap of {percent(plan.gap)}"
    return said + (". The search was stopped by --time-limit." if plan.timed_out else ".")
