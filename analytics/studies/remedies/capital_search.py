"""The least capital in a model that no programme describes: try choices of whom to save, and keep the cheapest."""

import time
from collections.abc import Callable, Iterator
from itertools import combinations

import numpy as np

from knockon.analytics.studies.remedies.problem import Problem
from knockon.model.arrays import Flags, Floats, Ints, flags_at
from knockon.model.progress import track

EXHAUSTIVE_RUNS = 1024
MOST_CHOICES = 200
KEPT_PLANS = 200
JOINED_PLANS = 20 * KEPT_PLANS  # many turn out to be the same plan


def subsets(always: Flags, optional: Ints) -> Iterator[Flags]:
    """`always`, together with each subset of `optional`.

    >>> [saved.tolist() for saved in subsets(np.array([True, False]), np.array([1]))]
    [[True, False], [True, True]]
    """
    for count in range(optional.size + 1):
        for chosen in combinations(optional, count):
            saved = always.copy()
            saved[list(chosen)] = True
            yield saved


def cheapest_that_works(plans: list[Floats], works: Callable[[Floats], bool]) -> Floats:
    """More capital can change who else fails when, so a plan counts only if it works. If none does, the cheapest."""
    cheapest_first = sorted(plans, key=np.sum)
    for plan in cheapest_first:
        if works(plan):
            return plan
    return cheapest_first[0]


def cheapest_rescue(problem: Problem, deadline: float) -> Floats:
    """The cheapest plan found for a problem that protects only some.

    It can be cheaper to save a bank between the protected and a trigger, and under some triggers only.
    """
    savable = {case: _savable(problem, case) for case in problem.unsafe_cases}
    savable_in_any = np.unique(np.concatenate(list(savable.values())))
    plans = _one_choice_at_a_time(problem, savable_in_any, deadline)
    runs_to_try_all = sum(2**banks.size for banks in savable.values())
    if runs_to_try_all <= EXHAUSTIVE_RUNS and time.monotonic() < deadline:
        plans += _case_by_case(problem, savable)
    return cheapest_that_works(plans, lambda plan: problem.first_unsafe(plan) is None)


def _savable(problem: Problem, case: int) -> Ints:
    """Those that fail in this case, and are neither a trigger nor protected."""
    fails = problem.run(case).failed_in >= 0
    fails[problem.cases.triggers[case]] = False
    return np.flatnonzero(fails & ~problem.protected)


def _case_by_case(problem: Problem, savable: dict[int, Ints]) -> list[Floats]:
    """Try every choice in each case, and join one from each."""
    plans = np.zeros((1, problem.system.size))
    for case, banks in track(savable.items(), "Rescues", len(savable)):
        needs = np.array([problem.needs(case, saved) for saved in subsets(problem.must_save, banks)])
        plans = _cheapest_joins(plans, needs)
    return list(plans)


def _cheapest_joins(plans: Floats, needs: Floats) -> Floats:
    """The cheapest distinct ways to join a row of each. A bank gets the most that either row asks for it."""
    banks = np.flatnonzero(plans.any(axis=0) | needs.any(axis=0))
    costs = np.maximum(plans[:, np.newaxis, banks], needs[np.newaxis, :, banks]).sum(axis=2)
    cheapest = np.argsort(costs, axis=None, kind="stable")[:JOINED_PLANS]
    plan, need = np.unravel_index(cheapest, costs.shape)
    joined = np.maximum(plans[plan], needs[need])
    _, first_of_each = np.unique(joined[:, banks], axis=0, return_index=True)
    return joined[np.sort(first_of_each)[:KEPT_PLANS]]


def _one_choice_at_a_time(problem: Problem, savable: Ints, deadline: float) -> list[Floats]:
    """Two plans: one improved from saving none of the savable, and one from saving all."""
    suspects = np.concatenate([problem.suspects(case, None) for case in problem.unsafe_cases])
    suspect_borrowers = problem.network.borrower[suspects]
    none_saved = problem.must_save
    all_saved = problem.must_save | flags_at(savable, problem.system.size)
    return [_improved(problem, saved, savable, suspect_borrowers, deadline) for saved in (none_saved, all_saved)]


def _improved(problem: Problem, saved: Flags, savable: Ints, suspect_borrowers: Ints, deadline: float) -> Floats:
    """Change the choice for one bank after another, and keep each change that makes the plan cheaper."""
    best = problem.cost(dict.fromkeys(problem.cases_to_check, saved))
    promising = dict.fromkeys([*np.flatnonzero(best), *suspect_borrowers])
    choices = [bank for bank in promising if bank in savable][:MOST_CHOICES]
    for bank in track(choices, "Rescues", len(choices)):
        if time.monotonic() > deadline:
            break
        changed = saved.copy()
        changed[bank] = not saved[bank]
        plan = problem.cost(dict.fromkeys(problem.cases_to_check, changed))
        if plan.sum() < best.sum():
            best = plan
            saved = changed
    return best
