"""Clearing: Eisenberg and Noe (2001), with the default costs of Rogers and Veraart (2013)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.analytics.contagion.balance_sheet import ROUNDING, balance_sheet, refuse
from knockon.analytics.contagion.cases import Stress, asset_shares, case_notes, cases_of, insolvent, shock_column
from knockon.analytics.contagion.failures import single_case
from knockon.analytics.contagion.tracing import Links, TraceBuilder, own, rounds_column
from knockon.analytics.declaration import Model, Reversal
from knockon.analytics.solvers.settlement import settle
from knockon.model.arrays import Floats, Ints
from knockon.model.network import Network
from knockon.model.parameters import option, share
from knockon.model.result import Chart, Result, Trace
from knockon.model.system import System
from knockon.model.wording import figure


@dataclass(frozen=True)
class ClearingParameters(Stress):
    recovery_external: float = share(1.0, "The share of a defaulter's external assets that its creditors recover.")
    recovery_interbank: float = share(1.0, "The share of a defaulter's interbank receipts that its creditors recover.")
    seniority: str = option(
        "equal", "Outside debt ranks equally with interbank debt, or is paid first.", choices=("equal", "outside-first")
    )
    lgd: float = share(1.0, "The share of its interbank debt that a --trigger does not pay.")


def clearing(system: System, parameters: ClearingParameters) -> Result:
    """An institution defaults when external assets plus receipts fall short of all its debt. Its creditors then
    share recovery_external * external assets + recovery_interbank * receipts.
    """
    system = system.checked()
    sheet, cases = balance_sheet(system, "clearing"), cases_of(system, parameters)
    notes, (triggers,) = [*insolvent(system), *case_notes(system, parameters)], cases.triggers
    if not parameters.shocked and not parameters.trigger:
        notes.append("There is no --shock and no --trigger, so this is the system as it stands.")
    loss = shock_column(system, parameters.shock, "loss") * sheet.known
    too_large = loss > sheet.external + ROUNDING * sheet.total_assets
    refuse(system, too_large, "The shock's loss exceeds external assets", "Check the shock's unit.")
    external = sheet.external - loss
    equal = parameters.seniority == "equal"
    gross = parameters.recovery_external * external + parameters.recovery_interbank * sheet.claims
    estate, debt = (gross.copy(), sheet.debt) if equal else (gross - sheet.outside_debt, sheet.owed.copy())
    worth = np.where(sheet.known, sheet.capital - loss + sheet.tolerance, np.inf)
    passed = np.full(system.size, parameters.recovery_interbank)
    worth[triggers], estate[triggers], passed[triggers], debt[triggers] = -np.inf, 1 - parameters.lgd, 0, 1
    settled = settle(system.network, worth, estate, passed, debt)
    failed_in = settled.default_round.copy()
    failed_in[triggers] = 0

    receipts = sheet.claims - settled.shortfall
    modelled = sheet.known & np.isfinite(worth)
    recovered = gross - parameters.recovery_interbank * settled.shortfall
    in_default = modelled & (failed_in >= 0)
    outside_paid = settled.share * sheet.outside_debt if equal else np.minimum(recovered, sheet.outside_debt)
    institutions = pd.DataFrame(
        {
            "id": system.ids,
            "paid_share": settled.share,
            "equity": np.where(modelled, sheet.capital - loss - settled.shortfall, np.nan),
            "cause": pd.Series(np.sign(failed_in)).map({0: "fundamental", 1: "contagion"}).astype("str"),
            "round": rounds_column(failed_in),
            "interbank_loss": settled.shortfall,
            "default_cost": in_default * (external + receipts - recovered),
            "outside_loss": in_default * (sheet.outside_debt - outside_paid),
        }
    )
    summary, findings = single_case(system, cases, failed_in, asset_shares(system, notes), sheet.capital < 0)
    summary |= {"defaults": int((failed_in >= 0).sum()), "shock": loss.sum()}
    summary |= institutions[["interbank_loss", "default_cost", "outside_loss"]].sum().to_dict()
    findings.append(
        f"Interbank creditors lose {figure(summary['interbank_loss'])} and outside creditors "
        f"{figure(summary['outside_loss'])}."
    )

    def trace() -> Trace:
        builder = TraceBuilder(system)
        links = [unpaid(system.network, 1 - settled.share, failed_in + 1), own("shock", loss)]
        builder.add(cases.labels[0], triggers, failed_in, links)
        return builder.build({name: institutions[name] for name in ("paid_share", "equity", "cause")})

    return Result(
        "clearing",
        summary=summary,
        tables={"institutions": institutions},
        notes=tuple(notes),
        findings=tuple(findings),
        charts=(Chart("bars", "institutions", "id", ("interbank_loss",), "Losses on interbank claims"),),
        tracer=trace,
    )


def unpaid(network: Network, loss_rate: Floats, round_of_loss: Ints) -> Links:
    """The credit losses of lenders whose borrowers leave this share of their debt unpaid."""
    hit = network.claims_on(np.flatnonzero(loss_rate))
    source = network.borrower[hit]
    return Links("credit", source, network.lender[hit], network.amount[hit] * loss_rate[source], round_of_loss[source])


def _outside_assets(system: System) -> Floats:
    held = system.network.claims + np.nan_to_num(system.column("riskless_claims"))
    return np.nan_to_num(system.column("total_assets") - held).clip(0)


MODEL = Model(
    ClearingParameters, clearing, "failures", "--shock shock.csv", reversal=Reversal(greatest_loss=_outside_assets)
)
