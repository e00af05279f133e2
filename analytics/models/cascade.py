"""The default cascade of Wells (2004), Bank of England Working Paper 230, sections 3.2, 5.1 and 5.5."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numba import njit

from knockon.analytics.contagion.cases import (
    Cases,
    EachStress,
    asset_shares,
    capital_of,
    case_notes,
    cases_of,
    insolvent,
    shock_column,
)
from knockon.analytics.contagion.failures import (
    MOST_FAILURES,
    Failures,
    check_failure_count,
    failure_findings,
    failure_summary,
    failure_tables,
    without_a_trigger,
    worst_case,
)
from knockon.analytics.contagion.tracing import Links, TraceBuilder, own
from knockon.analytics.declaration import Model, Reversal
from knockon.model.arrays import TIE, Floats, Ints, divide
from knockon.model.parameters import option, share
from knockon.model.result import Chart, Result, Trace
from knockon.model.system import System
from knockon.model.wording import percent

BANDS = (10, 20, 50)


@dataclass(frozen=True)
class CascadeParameters(EachStress):
    lgd: float = share(1.0, "Loss given default: the share of a claim that is lost when its borrower fails.")
    capital_loss: float = share(0.0, "A share of capital that every institution has lost beforehand.")
    classes: str = option("sector", "The column whose classes count large exposures, as in Wells's Table D.")


class Cascade:
    """A system made ready for many cascades."""

    def __init__(self, system: System, parameters: CascadeParameters) -> None:
        self.system, self.network, self.lgd = system, system.network, parameters.lgd
        self.capital = capital_of(system, "cascade")
        self.shock = shock_column(system, parameters.shock, "loss")
        self.shock += np.nan_to_num(parameters.capital_loss * self.capital.clip(0))
        self.tolerance = TIE * np.nan_to_num(np.abs(self.capital) + np.abs(self.shock))
        self.buffer = np.nan_to_num(self.capital - self.shock, nan=np.inf)
        self.fallen = np.flatnonzero(self.buffer < -self.tolerance)
        self.cases = replace(cases_of(system, parameters), shocked=parameters.shocked or parameters.capital_loss > 0)
        self._losses = self.lgd * self.network.amount[self.network.by_borrower]

    def run(
        self, triggers: Ints, extra: Floats | float = 0.0, kept: Floats | None = None, shares: Floats | None = None
    ) -> tuple[Failures, Floats, Floats]:
        """All cases, with `extra` capital and the share `kept` of each exposure. See `_cascades` for the tallies."""
        network = self.network
        losses = self._losses if kept is None else self._losses * kept[network.by_borrower]
        rows, by_case, by_institution = _cascades(
            network.borrower_starts,
            network.creditors,
            losses,
            self.buffer + self.tolerance + extra,
            triggers,
            np.flatnonzero(self.buffer + extra < -self.tolerance),
            self.capital * (1 + TIE),
            np.zeros(network.size) if shares is None else shares,
        )
        check_failure_count(len(rows))
        return Failures(*(rows[:, column].astype(np.int64) for column in range(3))), by_case, by_institution


def cascade(system: System, parameters: CascadeParameters) -> Result:
    """With X[lender, borrower], i fails in the first round r in which

        lgd * sum(X[i, j] for j failed before round r) > capital[i] * (1 - capital_loss) - loss[i]

    These are Wells's equations 3 and 4, with the trigger as round 0.
    """
    system = system.checked()
    engine = Cascade(system, parameters)
    cases = engine.cases
    untriggered = engine.run(np.empty((1, 0), np.int64))[0].rounds_in(0, system.size)
    notes = [*insolvent(system), *without_a_trigger(cases, untriggered), *case_notes(system, parameters)]
    if engine.shock.any():
        notes.append(
            "The columns loss, above_10, above_20 and above_50 count losses on claims alone, against capital before "
            "the shock. They leave out the shock's own loss, so survivors are weaker than they show."
        )
    shares = asset_shares(system, notes)
    failures, by_case, by_institution = engine.run(cases.triggers, shares=shares)
    tables = failure_tables(system, cases, failures, shares, untriggered)
    triggers = tables["triggers"]
    triggers["loss"] = by_case[:, 0]
    for band, level in enumerate(BANDS):
        triggers[f"above_{level}"] = by_case[:, 1 + band].astype(np.int64)
        triggers[f"assets_above_{level}"] = by_case[:, 4 + band] + 0 * shares.sum()
    exposed = len(cases) - np.bincount(cases.triggers.ravel(), minlength=system.size)
    losses = {"mean_loss": divide(by_institution[:, 0], exposed), "worst_loss": by_institution[:, 1]}
    times_failed = np.bincount(failures.institution[failures.round > 0], minlength=system.size)
    tables["institutions"] = pd.DataFrame({"id": system.ids, "times_failed": times_failed, **losses})
    tables["shock_failures"] = pd.DataFrame({"id": system.ids[engine.fallen]})
    tables["large_exposures"] = _large_exposures(system, parameters.classes)
    worst = worst_case(triggers)
    summary = failure_summary(system, triggers) | {"shock_failures": len(engine.fallen)}
    summary |= {f"worst_{name}": worst[name] for name in triggers if "above" in name}
    charts = [Chart("bars", "triggers", "trigger", ("failures",), "Knock-on failures, by trigger")]
    if len(tables["large_exposures"]):
        title = "Exposures above 50% of the lender's capital"
        charts.append(Chart("heatmap", "large_exposures", "borrower_class", ("above_50",), title, "lender_class"))
    return Result(
        "cascade",
        summary=summary,
        tables=tables,
        notes=tuple(notes),
        findings=(
            *failure_findings(system, cases, triggers, untriggered == 0, engine.capital < 0),
            *_premises(parameters),
        ),
        charts=tuple(charts),
        tracer=lambda: _trace(engine, cases, failures, losses),
    )


def _large_exposures(system: System, column: str) -> pd.DataFrame:
    network, classes = system.network, system.text(column).fillna("all").to_numpy(object)
    if column != "sector" and column not in system.institutions:
        system.require(column, "--classes")
    capital = system.column("capital")[network.lender] * (1 + TIE)
    large = network.amount > np.maximum(capital / 2, 0)
    frame = pd.DataFrame(
        {"lender_class": classes[network.lender[large]], "borrower_class": classes[network.borrower[large]]}
    )
    frame = frame.assign(above_50=1, above_100=(network.amount > capital)[large].astype(int))
    return frame.groupby(["lender_class", "borrower_class"], as_index=False).sum()


def _premises(parameters: CascadeParameters) -> list[str]:
    """A finding about named institutions must not travel without what it assumes."""
    assumed = [f"all first lose {percent(parameters.capital_loss)} of their capital"] * bool(parameters.capital_loss)
    assumed += ["the given shock strikes first"] * (parameters.shock is not None)
    assumed += [f"a lender loses {percent(parameters.lgd)} of its claims on the failed"]
    return [f"This assumes that {', and that '.join(assumed)}."]


def _trace(engine: Cascade, cases: Cases, failures: Failures, values: dict[str, Floats]) -> Trace:
    builder, network = TraceBuilder(engine.system), engine.network
    shock = [own("shock", engine.shock)] if engine.shock.any() else []
    for case, label in enumerate(cases.labels):
        failed_in = failures.rounds_in(case, network.size)
        hit = network.claims_on(np.flatnonzero(failed_in >= 0))
        source = network.borrower[hit]
        credit = Links("credit", source, network.lender[hit], engine.lgd * network.amount[hit], failed_in[source] + 1)
        builder.add(label, cases.triggers[case], failed_in, [credit, *shock])
    return builder.build(values)


@njit(cache=True, nogil=True)
def _cascades(
    starts: Ints,
    creditors: Ints,
    losses: Floats,
    buffer: Floats,
    triggers: Ints,
    fallen: Ints,
    capital: Floats,
    shares: Floats,
) -> tuple[np.ndarray, Floats, Floats]:
    """Rows of (case, institution, round); by case, the total loss and the count and assets of each band; and by
    institution, the total and the worst loss. A case costs only as much as the exposures that it touches.
    """
    size = buffer.size
    rows, count = np.empty((4 * size, 3), np.int32), 0
    by_case, by_institution = np.zeros((len(triggers), 7)), np.zeros((size, 2))
    loss, failed_in, touched = np.zeros(size), np.full(size, -1), np.empty(size, np.int64)
    seen, is_trigger = np.full(size, -1), np.full(size, -1)
    for case in range(len(triggers)):
        if count > MOST_FAILURES:
            break
        if count + size > len(rows):
            rows = np.concatenate((rows, rows))
        first, reached = count, 0
        is_trigger[triggers[case]] = case
        for bank in np.concatenate((triggers[case], fallen)):
            if failed_in[bank] < 0:
                failed_in[bank] = 0
                rows[count] = case, bank, 0
                count += 1
        # Failures queue up in order of round, so a lender falls in the round after the borrower that tips it.
        head = first
        while head < count:
            borrower = rows[head, 1]
            head += 1
            for entry in range(starts[borrower], starts[borrower + 1]):
                lender = creditors[entry]
                if seen[lender] != case:
                    seen[lender], touched[reached] = case, lender
                    reached += 1
                loss[lender] += losses[entry]
                if failed_in[lender] < 0 and loss[lender] > buffer[lender]:
                    failed_in[lender] = failed_in[borrower] + 1
                    rows[count] = case, lender, failed_in[lender]
                    count += 1
        for bank in touched[:reached]:
            if is_trigger[bank] != case:
                by_case[case, 0] += loss[bank]
                by_institution[bank, 0] += loss[bank]
                by_institution[bank, 1] = max(by_institution[bank, 1], loss[bank])
            for band in range(len(BANDS)):
                if failed_in[bank] < 0 and loss[bank] > BANDS[band] / 100 * capital[bank]:
                    by_case[case, 1 + band] += 1
                    by_case[case, 4 + band] += shares[bank]
            loss[bank] = 0
        failed_in[rows[first:count, 1]] = -1
    return rows[:count], by_case, by_institution


MODEL = Model(CascadeParameters, cascade, "worst_assets_affected", "--lgd 0.6", reversal=Reversal())
