"""The least capital in a model that no programme describes: try choices of whom to save, and keep the cheapest."""

import time
from collections.abc import Iterator
from itertools import combinations

import numpy as np

from knockon.analytics.studies.remedies.problem import Contagion
from knockon.model.arrays import Flags, Floats, Ints
from knockon.model.progress import track

EXHAUSTIVE_RUNS = 1024
MOST_CHOICES = 200
KEPT_PLANS = 200


def subsets(always: Flags, optional: Ints) -> Iterator[Flags]:
    """`always`, together with each subset of `optional`."""
    for count in range(optional.size + 1):
        for chosen in combinations(optional, count):
            saved = always.copy()
            saved[list(chosen)] = True
            yield saved


def cheapest_rescue(problem: Contagion, deadline: float) -> Floats:
    """It can be cheaper to save a bank between the protected and a trigger, and under some triggers only."""
    in_between = {}
    for case in problem.failing:
        fails = problem.run(case)[0] >= 0
        fails[problem.cases.triggers[case]] = False
        in_between[case] = np.flatnonzero(fails & ~problem.protected)
    plans = _one_choice_at_a_time(problem, np.unique(np.concatenate(list(in_between.values()))), deadline)
    if sum(2**banks.size for banks in in_between.values()) <= EXHAUSTIVE_RUNS and time.monotonic() < deadline:
        plans += _case_by_case(problem, in_between)
    plans.sort(key=np.sum)
    # More capital can change who else fails when, so a plan counts only if it holds.
    return next((plan for plan in plans if problem.first_failing(plan) is None), plans[0])


def _case_by_case(problem: Contagion, in_between: dict[int, Ints]) -> list[Floats]:
    """Join one choice from each case. A bank needs the most that any case asks of it."""
    plans = np.zeros((1, problem.system.size))
    for case, banks in track(in_between.items(), "Rescues", len(in_between)):
        needs = np.array([problem.needs(case, saved) for saved in subsets(problem.required, banks)])
        used = np.flatnonzero(plans.any(axis=0) | needs.any(axis=0))
        totals = np.maximum(plans[:, None, used], needs[None, :, used]).sum(axis=2)
        plan, need = np.unravel_index(np.argsort(totals, axis=None, kind="stable")[: 20 * KEPT_PLANS], totals.shape)
        joined = np.maximum(plans[plan], needs[need])
        plans = joined[np.sort(np.unique(joined[:, used], axis=0, return_index=True)[1])[:KEPT_PLANS]]
    return list(plans)


def _one_choice_at_a_time(problem: Contagion, others: Ints, deadline: float) -> list[Floats]:
    """From saving none of the others, and from saving all, change one choice for as long as that helps."""
    causes = np.concatenate([problem.network.borrower[problem.suspects(case, None)] for case in problem.failing])
    plans = []
    for saved in (problem.required.copy(), problem.required | np.isin(np.arange(problem.system.size), others)):
        best = problem.cost(dict.fromkeys(problem.order, saved))
        choices = [bank for bank in dict.fromkeys([*np.flatnonzero(best), *causes]) if bank in others][:MOST_CHOICES]
        for bank in track(choices, "Rescues", len(choices)):
            if time.monotonic() > deadline:
                break
            saved[bank] ^= True
            trial = problem.cost(dict.fromkeys(problem.order, saved))
            if trial.sum() < best.sum():
                best = trial
            else:
                saved[bank] ^= True
        plans.append(best)
    return plans
