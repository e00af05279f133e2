"""DebtRank: Battiston et al. (2012), and its linear form in Bardoscia et al. (2015)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numba import njit

from knockon.analytics.contagion.cases import EachStress, case_notes, cases_of, insolvent, shock_column, with_capital
from knockon.analytics.contagion.tracing import Links, TraceBuilder, own
from knockon.analytics.declaration import Model, Reversal
from knockon.model.arrays import TIE, Floats, Ints, add_up, divide
from knockon.model.errors import ConvergenceError, InputError
from knockon.model.notes import Note, caution
from knockon.model.parameters import option
from knockon.model.progress import track
from knockon.model.result import Chart, Result, Trace
from knockon.model.system import System
from knockon.model.wording import percent

MOST_ROUNDS = 5_000_000
MOST_WORK = 2_000_000_000  # triggers times exposures
VANISHING = 1e-9  # the stress with which saturation is probed
PROBE_WORK = 500_000_000  # rounds times exposures
MOST = 0.9  # this share of a trigger's harm, or of a bank's stress, counts as nearly all of it


@dataclass(frozen=True)
class DebtRankParameters(EachStress):
    variant: str = option(
        "linear", "Pass on every rise in stress, or only the first.", choices=("linear", "single-hit")
    )
    cap_impact: bool = option(False, "Cap each impact, exposure over capital, at 1, as Battiston et al. do.")


def debtrank(system: System, parameters: DebtRankParameters) -> Result:
    """Stress h is the share of capital lost. In each round h[i] = min(1, h[i] + sum(X[i, j] / capital[i] * d[j])),
    where d[j] is what j passes on. DebtRank is the rise in stress, weighted by total assets.
    """
    system = system.checked()
    network, cases = system.network, cases_of(system, parameters)
    if len(cases) * len(network.amount) > MOST_WORK:
        cause = f"{len(cases):,} triggers times {len(network.amount):,} exposures is past the limit of {MOST_WORK:,}"
        raise InputError(cause, "Choose triggers with --trigger, or consolidate the system.")
    notes = [*insolvent(system), *case_notes(system, parameters)]
    capital, assets = system.column("capital"), system.column("total_assets")
    system.require_all(
        "debtrank", {"capital": with_capital(system), "total_assets": np.full(system.size, np.isnan(assets).all())}
    )
    if np.isnan(assets).any():
        notes.append(f"total_assets is blank for {system.who(np.isnan(assets))}, which get no weight.")
    weight = divide(np.nan_to_num(assets), np.nansum(assets))
    shock = shock_column(system, parameters.shock, "loss")
    if (shock < 0).any():
        notes.append(f"Stress cannot be negative, so the gains of {system.who(shock < 0)} count as zero.")
    # With no capital to absorb it, any loss at all is a total one.
    cushion = np.nan_to_num(capital, nan=np.inf).clip(1e-100 * max(network.amount.max(initial=0), 1e-100))
    start = np.where(capital < 0, 1.0, (shock / cushion).clip(0, 1))
    impact = network.amount / cushion[network.lender]
    impact = impact.clip(max=1) if parameters.cap_impact else impact
    by_borrower, single = impact[network.by_borrower], parameters.variant == "single-hit"
    # Where impacts amplify, a vanishing stress on everyone grows to this by itself.
    unprovoked = np.zeros(system.size)
    if not single:
        rounds = min(MOST_ROUNDS, PROBE_WORK // (system.size + impact.size))
        solvent = capital > 0  # one with no capital falls at any loss, which is no amplification
        probed = by_borrower * solvent[network.creditors]
        seed = np.where(solvent, VANISHING, 0.0)
        unprovoked = _spread(network.borrower_starts, network.creditors, probed, seed, False, rounds)[0]
        unprovoked[unprovoked < 1000 * VANISHING] = 0

    def spread(case: int) -> tuple[Floats, Floats, Floats, Ints, Ints]:
        initial = start.copy()
        initial[cases.triggers[case]] = 1
        stress, passed, reached, failed_in, settled = _spread(
            network.borrower_starts, network.creditors, by_borrower, initial, single, MOST_ROUNDS
        )
        if not settled:
            raise ConvergenceError(f"DebtRank was still rising after {MOST_ROUNDS:,} rounds, at {cases.labels[case]}.")
        return initial, stress, passed, reached, failed_in

    if cases.triggers.size and start.any():
        alone = _spread(network.borrower_starts, network.creditors, by_borrower, start.copy(), single, MOST_ROUNDS)[0]
        if (anyway := float(weight @ (alone - start))) > 0:
            said = f"Even with no trigger, contagion costs {percent(anyway)} of capital, weighted by assets."
            notes.append(caution(f"{said} The figures of each trigger include such losses."))
    rows, total, worst = [], np.zeros(system.size), np.zeros(system.size)
    saturated_cases, muted = 0, np.zeros(system.size, bool)
    for case in track(range(len(cases)), "Triggers", len(cases)):
        initial, stress, passed, _, failed_in = spread(case)
        added = stress - initial
        saturated_cases += int(weight @ np.minimum(added, unprovoked) > MOST * (weight @ added))
        muted |= single & (stress > 0.1) & (passed < 0.001 * stress) & (network.owed > 0)
        rows.append((cases.labels[case], weight @ added, (failed_in > 0).sum(), weight @ (failed_in >= 0)))
        if len(cases) > 1:
            stress[cases.triggers[case]] = 0
        total, worst = total + stress, np.maximum(worst, stress)
    triggers = pd.DataFrame(rows, columns=["trigger", "debtrank", "failures", "assets_failed"])
    values = {"stress": total / max(1, len(cases) - 1)} | ({"worst_stress": worst} if len(cases) > 1 else {})

    def trace() -> Trace:
        builder = TraceBuilder(system)
        for case, label in enumerate(cases.labels):
            initial, stress, passed, reached, failed_in = spread(case)
            hit = network.claims_on(np.flatnonzero(passed))
            source, target = network.borrower[hit], network.lender[hit]
            # Stress stops at 1, so what arrived is scaled to the loss that was taken.
            arrived = impact[hit] * passed[source]
            taken = divide((stress - initial) * np.nan_to_num(capital), add_up(target, arrived, system.size))
            links = [Links("credit", source, target, arrived * taken[target], reached[source] + 1)]
            links += [own("shock", start * np.nan_to_num(capital).clip(0))] if shock.any() else []
            builder.add(label, cases.triggers[case], failed_in, links, np.where(reached >= 0, reached, np.inf))
        return builder.build(values | ({"debtrank": triggers["debtrank"].to_numpy()} if len(cases) > 1 else {}))

    top = triggers.loc[triggers["debtrank"].idxmax()]
    saturated = bool(2 * saturated_cases > (triggers["debtrank"] > 0).sum())
    ranks = not saturated and (len(cases) == 1 or top["debtrank"] > 0)
    triggers.attrs["unranked"] = not ranks
    if muted.any():
        notes.append(
            f"single-hit passes on only the first loss to arrive. For {system.named(muted)} that was under a "
            "thousandth of the whole, so a negligible exposure hides the rest from their lenders. "
            "--variant linear passes on all."
        )
    summary = {
        "triggers": len(cases),
        "debtrank": top["debtrank"],
        "worst_trigger": top["trigger"] if ranks or len(cases) == 1 else None,
        "saturated": saturated,
        "mean_debtrank": triggers["debtrank"].mean(),
        "assets_failed": triggers["assets_failed"].max(),
        "without_capital": int(np.isnan(capital).sum()),
    }
    finding = (
        f"{'At worst, ' if len(cases) > 1 else 'Through contagion, '}{cases.name(system, int(top.name))} costs the "
        f"system a further {percent(top['debtrank'])} of its capital, weighted by assets."
    )
    if saturated:
        notes.append(_saturation(float(weight @ unprovoked), len(cases)))
    if len(cases) > 1 and not ranks:
        finding = "No trigger passes any stress on."
        if saturated:
            finding = f"The median trigger's DebtRank is {percent(triggers['debtrank'].median())}. No ranking is given."
    return Result(
        "debtrank",
        summary=summary,
        tables={"triggers": triggers, "institutions": pd.DataFrame({"id": system.ids, **values})},
        notes=tuple(notes),
        findings=(finding,),
        charts=(Chart("bars", "triggers", "trigger", ("debtrank",), "DebtRank, by trigger"),)
        if ranks
        else (Chart("histogram", "triggers", "", ("debtrank",), "DebtRank of the triggers"),),
        tracer=trace,
    )


def _saturation(unprovoked: float, cases: int) -> Note:
    which = (
        "most triggers end in that same state, and the differences between them do not say who matters"
        if cases > 1
        else "the figure says little about this trigger or shock"
    )
    return caution(
        "Linear DebtRank saturates on this system: exposures are so large against capital that even a vanishing "
        f"shock grows until {percent(unprovoked)} of capital, weighted by assets, is lost. So {which}. "
        "Check what stands in the column capital, or use --variant single-hit."
    )


@njit(cache=True, nogil=True)
def _spread(
    starts: Ints, creditors: Ints, impact: Floats, initial: Floats, single_hit: bool, rounds: int
) -> tuple[Floats, Floats, Ints, Ints, bool]:
    """Final stress, all that each passed on, and the rounds in which each was first hit and wiped out."""
    stress, rise, passed, arriving = initial.copy(), initial.copy(), np.zeros(initial.size), np.zeros(initial.size)
    reached, failed_in = np.where(initial > 0, 0, -1), np.where(initial >= 1, 0, -1)
    for step in range(1, rounds):
        for borrower in range(initial.size):
            if rise[borrower] > 0:
                passed[borrower] += rise[borrower]
                for entry in range(starts[borrower], starts[borrower + 1]):
                    arriving[creditors[entry]] += impact[entry] * rise[borrower]
        moving = False
        for bank in range(initial.size):
            # The rise is carried itself, not found by subtraction, whose rounding noise would grow.
            rise[bank] = min(arriving[bank], 1 - stress[bank])
            stress[bank] += rise[bank]
            arriving[bank] = 0
            if single_hit and reached[bank] >= 0:
                rise[bank] = 0
            if reached[bank] < 0 and stress[bank] > 0:
                reached[bank] = step
            if failed_in[bank] < 0 and stress[bank] >= 1 - TIE:
                failed_in[bank] = step
            moving |= rise[bank] > 1e-15 * stress[bank]
        if not moving:
            return stress, passed, reached, failed_in, True
    return stress, passed, reached, failed_in, False


def _is_linear(parameters: DebtRankParameters) -> bool:
    return parameters.variant != "single-hit"


MODEL = Model(
    DebtRankParameters,
    debtrank,
    "debtrank",
    "--variant single-hit",
    on_failure="Stress stops when capital is gone, so the parts are scaled down to add up to it.",
    reversal=Reversal(monotone=_is_linear, amplifies=True),
)
