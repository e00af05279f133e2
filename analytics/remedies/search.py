"""Search for the least capital and the least cuts (Jo 2012, section 4.2), and confirm each by running the model."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from knockon.analytics.failures import case_name
from knockon.analytics.remedies.problem import Contagion, Cuts, Pair, least
from knockon.analytics.tracing import exposure_values
from knockon.model.arrays import Flags, Floats, divide
from knockon.model.errors import ConvergenceError, counted, listing
from knockon.model.progress import track
from knockon.model.result import Chart, Result, Trace
from knockon.model.wording import figure, percent

MOST_PAIRS = 200
CURVES = 3
EXHAUSTIVE_RUNS = 1024
MOST_CHOICES = 200


def remedy(name: str, problem: Contagion, notes: list[str]) -> Result:
    system = problem.system
    extra, capital_proven = least_capital(problem)
    singles = single_cuts(problem, notes)
    cuts, cuts_proven = _cut_set(problem, singles, notes)
    if problem.first_failing(extra) is not None or (cuts and not problem.works(cuts)):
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
        "capital_proven_least": capital_proven,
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
    findings = _findings(problem, tables, capital_proven, cuts_proven)
    return Result(
        name, summary=summary, tables=tables, notes=tuple(notes), findings=findings, charts=charts, tracer=trace
    )


def least_capital(problem: Contagion) -> tuple[Floats, bool]:
    """To save everyone, each must survive the first round, which settles what it needs. To save only some, it can be
    cheaper to save a bank that stands between them and the trigger, so the choice of whom else to save is searched.
    """

    def cost(saved: Flags) -> Floats:
        return np.max([np.zeros(saved.size), *(problem.needs(case, saved) for case in problem.order)], axis=0)

    if problem.everyone or not problem.failing:
        return cost(problem.protected), True
    fails = np.any([problem.run(case)[0] > 0 for case in problem.failing], axis=0)
    others, everyone = np.flatnonzero(fails & ~problem.protected), np.arange(problem.system.size)
    if 2**others.size * len(problem.order) <= EXHAUSTIVE_RUNS:
        choices = (chosen for count in range(others.size + 1) for chosen in combinations(others, count))
        return min(
            (cost(problem.protected | np.isin(everyone, chosen)) for chosen in choices), key=np.sum
        ), problem.monotone
    plans = []
    for saved in (problem.protected.copy(), problem.protected | fails):
        best = cost(saved)
        causes = np.concatenate([problem.network.borrower[problem.suspects(case, None)] for case in problem.failing])
        for bank in [bank for bank in dict.fromkeys([*np.flatnonzero(best), *causes]) if bank in others][:MOST_CHOICES]:
            saved[bank] ^= True
            trial = cost(saved)
            if trial.sum() < best.sum():
                best = trial
            else:
                saved[bank] ^= True
        plans.append(best)
    return min(plans, key=np.sum), False


def single_cuts(problem: Contagion, notes: list[str]) -> dict[Pair, tuple[float, bool]]:
    """Each pair that stops the contagion alone: its least cut, and whether all deeper cuts work too."""
    if not problem.failing:
        return {}
    suspects = [problem.pairs(problem.suspects(case, None)) for case in problem.failing[:20]]
    common = set.intersection(*map(set, suspects))
    pairs = [pair for pair in suspects[0] if pair in common]
    if len(pairs) > MOST_PAIRS:
        notes.append(f"Only the {MOST_PAIRS} most promising of {len(pairs):,} pairs were tried alone.")
        pairs = pairs[:MOST_PAIRS]
    found = {}
    for pair in track(pairs, "Pairs", len(pairs)):
        share, steady = least(partial(_works_with, problem, {}, pair), 1.0, problem.monotone)
        if share is not None:
            found[pair] = share, steady
    return found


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
            if not options:
                why = "even with no exposure left" if pair is None else f"with up to {MOST_PAIRS} pairs"
                notes.append(f"No set of cuts was found: an institution still fails {why}.")
            break
        cuts[pair] = 1.0
    else:
        # Later cuts may have made earlier ones needless, or needlessly deep.
        for pair in track(list(cuts), "Cuts", len(cuts)):
            cuts[pair] = least(partial(_works_with, problem, cuts, pair), 1.0, problem.monotone)[0] or 0.0
        options.append({pair: share for pair, share in cuts.items() if share})
    return min(options, key=lambda each: problem.network.amount @ (1 - problem.kept(each)), default={}), False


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
    problem: Contagion, tables: dict[str, pd.DataFrame], capital_proven: bool, cuts_proven: bool
) -> tuple[str, ...]:
    if not problem.failing:
        return ("There is no knock-on failure to stop.",)
    names, capital, cuts, together = problem.system.names, tables["capital"], tables["cuts"], tables["cut_set"]
    proof = {True: "This is proven least.", False: "This is not proven least."}
    aim = "every knock-on failure" if problem.everyone else f"the failure of {listing(names[problem.protected], 3)}"
    cases = problem.cases
    aim += f" after {case_name(problem.system, cases.labels[0])}" if len(cases) == 1 else ", whichever trigger fails"
    findings = [
        f"Extra capital of {figure(capital['extra'].sum())} at {listing(names[capital['id']], 3)} stops {aim}. "
        f"{proof[capital_proven]}"
    ]
    if len(cuts):
        first = cuts.iloc[0]
        findings.append(
            f"So does cutting the exposures between {names[first['lender']]} and {names[first['borrower']]} by "
            f"{percent(first['share'])}."
        )
    elif len(together):
        findings.append(
            f"No single pair is enough, but cuts of {figure(together['amount'].sum())} across "
            f"{counted(len(together), 'pair')} are. {proof[cuts_proven]}"
        )
    return tuple(findings)
