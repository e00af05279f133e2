"""Reverse stress tests: the smallest common shock, or the fewest joint failures, that do a given harm."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from knockon.analytics.contagion.cases import EachStress, Stress, shock_column, with_capital
from knockon.analytics.registry import find_model
from knockon.analytics.studies.remedies.problem import NEGLIGIBLE, least
from knockon.model.errors import InputError, Problems, counted, listing
from knockon.model.parameters import Parameters, option
from knockon.model.progress import report, track
from knockon.model.result import Chart, Result
from knockon.model.system import System
from knockon.model.wording import figure, percent

REVERSIBLE = ("cascade", "debtrank", "clearing", "fire-sale", "funding")
EXHAUSTIVE_RUNS = 2500
SHORTLIST = 15
MOST_TRIGGERS = 50
SHOCK_RUNS = 135  # about how many runs the scan and its narrowing take


@dataclass(frozen=True)
class ReverseParameters(Parameters):
    share: float = option(0.25, "The share of the system's assets that must fail, triggers included.", above=0, high=1)
    by: str = option("shock", "Search for a common shock or for joint failures.", choices=("shock", "failures"))
    shock_base: str = option(
        "total_assets", "The column of which the common shock takes the same share.", metavar="COLUMN"
    )


def reverse(name: str, system: System, parameters: Parameters, target: ReverseParameters) -> Result:
    if name not in REVERSIBLE or not isinstance(parameters, Stress):
        raise InputError(f"{name} takes no shock or trigger to search over", f"Choose from: {listing(REVERSIBLE)}.")
    if isinstance(parameters, EachStress) and parameters.each:
        raise InputError("--each does not go with reverse", "Leave it out.")
    system = system.checked()
    _require_columns(name, system, parameters, target)
    search = _by_shock if target.by == "shock" else _by_failures
    found, summary, tables, findings, charts = search(name, system, parameters, target)
    result = find_model(name).run(system, found)
    return replace(
        result,
        parameters=parameters.describe() | target.describe(),
        summary=summary | {"assets_failed": result.summary["assets_failed"]},
        tables=tables | dict(result.tables),
        # With a shock of zero, the model's own findings would speak of a shock that there was not.
        findings=(*findings, *(() if summary.get("no_shock_needed") else result.findings)),
        charts=(*charts, *result.charts),
    )


Found = tuple[Stress, dict[str, object], dict[str, pd.DataFrame], list[str], list[Chart]]


def _require_columns(name: str, system: System, parameters: Stress, target: ReverseParameters) -> None:
    """The search's own columns and the model's, in one error."""
    own = ["total_assets", *([target.shock_base] if target.by == "shock" else [])]
    try:
        system.require_all("reverse", dict.fromkeys(own, with_capital(system)))
    except InputError as error:
        problems = Problems()
        problems.absorb(error)
        try:
            find_model(name).solve(system, replace(parameters, trigger=(system.ids[0],)))
        except InputError as also:
            problems.absorb(also)
        problems.raise_any()


def _failed(name: str, system: System, parameters: Stress) -> float:
    return find_model(name).solve(system, parameters).summary["assets_failed"]


def _whole(system: System) -> str:
    """What a share of assets is a share of."""
    left_out = np.nansum(system.column("total_assets")[~with_capital(system)])
    return "the assets of those that have capital" if left_out else "the system's assets"


def _by_shock(name: str, system: System, parameters: Stress, target: ReverseParameters) -> Found:
    has_capital = ~np.isnan(system.column("capital"))
    base = np.nan_to_num(system.column(target.shock_base)).clip(0) * has_capital
    given = {
        column: shock_column(system, parameters.shock, column) for column in ("loss", "market_loss_rate", "outflow")
    }
    # Past the size that wipes out every bank's capital, a larger shock has nothing more to show.
    wipe_out = (
        (system.column("capital") + np.nan_to_num(system.column("net_income")).clip(0) - given["loss"])[base > 0]
        / base[base > 0]
    ).max(initial=0)
    room = np.full(system.size, np.inf)
    if name in ("clearing", "fire-sale"):
        held = system.network.claims + np.nan_to_num(system.column("riskless_claims"))
        room = np.nan_to_num(
            system.column("total_assets") - held - (system.column("liquid_assets") if name == "fire-sale" else 0)
        ).clip(0)
    curve, task = dict[float, float](), "Sizes of shock"

    def stressed(size: float) -> Stress:
        return replace(
            parameters,
            shock=pd.DataFrame({"id": system.ids, **given, "loss": np.minimum(given["loss"] + size * base, room)}),
        )

    def enough(size: float) -> bool:
        report(task, min(len(curve), SHOCK_RUNS - 1), SHOCK_RUNS)
        curve[size] = _failed(name, system, stressed(size))
        return curve[size] >= target.share - 1e-12

    # Where nobody has any capital to wipe out, any range will do.
    widest = 1.01 * wipe_out if wipe_out > 0 else 0.01
    try:
        size, steady = least(enough, widest, monotone=False)
    finally:
        report(task, SHOCK_RUNS, SHOCK_RUNS)
    if size is None:
        cause = (
            f"No common shock brings down {percent(target.share)} of assets; the most is {percent(max(curve.values()))}"
        )
        raise InputError(cause, "Lower --share, or choose another --shock-base.")
    needless = size == 0
    found, harm = stressed(size), f"{percent(target.share)} of {_whole(system)}"
    total = float((shock_column(system, found.shock, "loss") - np.minimum(given["loss"], room)).sum())
    further = "further " if parameters.shocked else ""
    if needless:
        findings = [f"No {further}shock is needed: {percent(curve[0])} of {_whole(system)} fail without one."]
    elif size < 100 * NEGLIGIBLE * widest:
        size = total = 0.0
        why = "an institution stands exactly at its limit, such as one with zero capital. With none it survives"
        if name == "debtrank" and not (system.column("capital") == given["loss"]).any():
            why = "losses grow as they pass from bank to bank"
        findings = [
            f"Any {further}shock at all brings down {harm}, because {why}. The figures below are for a vanishing shock."
        ]
    else:
        findings = [
            f"A {further}loss of {100 * size:.4g}% of {target.shock_base} at every institution "
            f"{'' if has_capital.all() else 'with capital '}"
            f"({figure(total)} in all) is the smallest that brings down {harm}."
        ]
    if not steady:
        findings.append("Some larger shocks bring down less, so see the curve.")
    if size and (name in ("funding", "fire-sale") or getattr(parameters, "variant", None) == "single-hit"):
        findings.append(
            f"In this model more shock can do less harm. Sizes were tried in steps of {percent(widest / 100)} and "
            "then narrowed, so a smaller one between two steps is not ruled out."
        )
    table = pd.DataFrame(sorted(curve.items()), columns=["shock", "assets_failed"])
    chart = Chart("line", "curve", "shock", ("assets_failed",), "Assets that fail, as the common shock grows")
    return (
        found,
        {"shock": size, "shock_total": total, "no_shock_needed": needless},
        {"curve": table},
        findings,
        [chart],
    )


def _untriggered(system: System, parameters: Stress) -> tuple[System, Stress]:
    """With no shock, a model would let each fail in turn. An empty shock stops that, but must bring no income."""
    if parameters.shocked:
        return system, parameters
    return system.with_columns(net_income=0.0), replace(parameters, shock=pd.DataFrame({"id": system.ids, "loss": 0.0}))


def _by_failures(name: str, system: System, parameters: Stress, target: ReverseParameters) -> Found:
    """All sets of one size are tried while they are few. After that, the best set grows by the best of a shortlist."""
    if parameters.trigger:
        raise InputError("--trigger does not go with --by=failures, which searches for the triggers", "Leave it out.")

    def harm(ids: tuple[str, ...]) -> float:
        return _failed(name, system, replace(parameters, trigger=ids))

    if (anyway := _failed(name, *_untriggered(system, parameters))) >= target.share - 1e-12:
        cause = f"{percent(anyway)} of {_whole(system)} fail with no trigger at all, so there are none to find"
        raise InputError(cause, "Raise --share, or run the model to see why.")
    alone = {key: harm((key,)) for key in track(system.ids, "Single failures", system.size)}
    ranked = sorted(alone, key=lambda key: -alone[key])
    best, steps, ruled_out = (ranked[0],), [(1, ranked[0], alone[ranked[0]])], 0
    while steps[-1][2] < target.share - 1e-12:
        if len(best) == min(system.size, MOST_TRIGGERS):
            raise InputError(
                f"Even {len(best)} joint failures bring down only {percent(steps[-1][2])} of assets", "Lower --share."
            )
        # More triggers can do less harm in some models, so a size is ruled out only if all smaller ones were.
        if len(best) == ruled_out + 1 and (len(best) == 1 or math.comb(system.size, len(best)) <= EXHAUSTIVE_RUNS):
            ruled_out += 1
        if math.comb(system.size, len(best) + 1) <= EXHAUSTIVE_RUNS:
            sets = list(combinations(system.ids, len(best) + 1))
        else:
            outcomes = find_model(name).solve(system, replace(parameters, trigger=best)).trace.outcomes
            down = set(outcomes["id"][outcomes["failed"]])
            sets = [
                (*best, key)
                for key in sorted((key for key in ranked if key not in best), key=down.__contains__)[:SHORTLIST]
            ]
        harms = [harm(ids) for ids in track(sets, f"Sets of {len(best) + 1}", len(sets))]
        best = sets[int(np.argmax(harms))]
        steps.append((len(best), "+".join(best), max(harms)))
    proven = ruled_out >= len(best) - 1
    finding = (
        f"{counted(len(best), 'failure')} ({listing(system.names[list(best)], 5)}) can bring down "
        f"{percent(target.share)} of {_whole(system)}. "
        f"{'No fewer can.' if proven else f'It is proven only that {ruled_out} cannot.'}"
    )
    summary = {"joint_failures": len(best), "trigger": "+".join(best), "proven_fewest": proven}
    return (
        replace(parameters, trigger=best),
        summary,
        {"search": pd.DataFrame(steps, columns=["size", "trigger", "assets_failed"])},
        [finding],
        [],
    )
