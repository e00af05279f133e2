"""Fire sales: Cifuentes, Ferrucci and Shin (2005), Bank of England Working Paper 264, sections 2 to 4."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from knockon.analytics.contagion.balance_sheet import ROUNDING, BalanceSheet, balance_sheet, refuse
from knockon.analytics.contagion.cases import Stress, asset_shares, case_notes, cases_of, in_breach, shock_column
from knockon.analytics.contagion.failures import single_case
from knockon.analytics.contagion.tracing import TraceBuilder, losses_of_triggers, own, rounds_column, shared
from knockon.analytics.contagion.verdicts import Outcome, fails_or_survives
from knockon.analytics.declaration import Model, Reversal
from knockon.analytics.models.clearing import unpaid
from knockon.analytics.solvers.settlement import Settlement, settle
from knockon.model.arrays import Flags, Floats, Ints, add_up, divide
from knockon.model.errors import ConvergenceError, counted
from knockon.model.network import Network
from knockon.model.parameters import option, share
from knockon.model.result import Chart, Result, Trace
from knockon.model.system import System
from knockon.model.wording import percent

MOST_ROUNDS = 200_000


@dataclass(frozen=True)
class FireSaleParameters(Stress):
    price_floor: float = option(0.5, "The price if all illiquid assets were sold.", above=0, high=1)
    minimum_ratio: float = option(
        0.07, "The least equity, as a share of assets, that a bank must keep.", above=0, below=1
    )
    lgd: float = share(0.0, "What a trigger loses beyond its capital, as a share of its total assets.")
    price_shock: float = option(0.0, "A fall in the price that hits all holders first (footnote 6).", low=0, below=1)
    hand_over_claims: bool = option(False, "A liquidated bank's claims pass to its creditors (section 3.1).")

    @property
    def shocked(self) -> bool:
        return self.shock is not None or self.price_shock > 0


@dataclass(frozen=True)
class Equilibrium:
    price: float
    sold: Floats
    equity: Floats
    illiquid: Floats
    assumed_loss: Floats  # what makes a trigger fail
    weighted_claims: Floats
    settlement: Settlement
    failed_in: Ints
    first_sale: Ints
    rounds: list[tuple[int, float, float, int]]


def equilibrium(
    network: Network, sheet: BalanceSheet, loss: Floats, triggers: Ints, parameters: FireSaleParameters
) -> Equilibrium:
    """Step the price down from its highest value until the sales that it forces no longer move it.

    Sales rise as the price falls, so no step passes the equilibrium with the highest price.
    """
    ratio, size, tolerance = parameters.minimum_ratio, network.size, sheet.tolerance
    stock = sheet.illiquid.sum()
    alpha = -math.log(parameters.price_floor) / stock if stock > 0 else 0.0
    trigger = np.isin(np.arange(size), triggers)
    wiped = trigger * (sheet.capital - loss + parameters.lgd * sheet.total_assets).clip(0)
    illiquid = ((sheet.illiquid - loss) * (1 - divide(wiped, sheet.external - loss))).clip(0)
    opaque = trigger & ~sheet.known  # a trigger with no balance sheet just leaves the share lgd unpaid
    debt, passed = np.where(opaque, 1.0, sheet.debt), np.where(opaque, 0.0, 1.0)
    settled = Settlement(np.ones(size), np.zeros(size), np.full(size, -1))
    failed_in, first_sale, sold = np.full(size, -1), np.full(size, -1), np.zeros(size)
    price, rounds = 1 - parameters.price_shock, []
    for step in range(MOST_ROUNDS):
        unimpaired = sheet.capital - loss - wiped - (1 - price) * illiquid
        if step:
            worth = np.where(opaque, -np.inf, np.where(sheet.known, unimpaired + tolerance, np.inf))
            settled = settle(network, worth, np.where(opaque, 1 - parameters.lgd, unimpaired + debt), passed, debt)
        equity, claims = unimpaired - settled.shortfall, sheet.claims - settled.shortfall
        if parameters.hand_over_claims:
            claims = _after_hand_over(network, sheet, settled.share, failed_in >= 0)
        failing = (failed_in < 0) & (trigger | (sheet.known & (equity + tolerance < ratio * claims)))
        failed_in[failing] = step
        gap = ratio * (price * illiquid + claims) - equity
        needed = np.where(gap > tolerance, np.minimum(gap / (ratio * price), illiquid), 0)
        sold, before = np.where(failed_in >= 0, illiquid, np.maximum(sold, needed)), sold.sum()
        first_sale[(first_sale < 0) & (sold > 0)] = step
        rounds.append((step, price, sold.sum() - before, int((failing & ~trigger).sum())))
        following = (1 - parameters.price_shock) * math.exp(-alpha * sold.sum())
        if step and not failing.any() and price - following <= 1e-15:
            return Equilibrium(price, sold, equity, illiquid, wiped, claims, settled, failed_in, first_sale, rounds)
        price = following
    raise ConvergenceError(
        f"The price was still falling after {MOST_ROUNDS:,} rounds: the system is at a tipping point."
    )


def _after_hand_over(network: Network, sheet: BalanceSheet, paid: Floats, liquidated: Flags) -> Floats:
    """The claims that need capital, when a claim on a liquidated bank becomes cash and a part of that bank's claims."""
    gone = liquidated[network.borrower]
    live = sheet.claims - add_up(
        network.lender, network.amount * np.where(gone, 1, 1 - paid[network.borrower]), network.size
    )
    part = gone * divide(network.amount, np.maximum(sheet.debt, sheet.claims)[network.borrower])
    claims = live
    for _ in range(MOST_ROUNDS):
        claims, before = live + add_up(network.lender, part * claims[network.borrower], network.size), claims
        if np.allclose(claims, before, rtol=1e-14, atol=0):
            return claims
    raise ConvergenceError("The claims of liquidated banks could not be shared out.")


def checked_loss(system: System, sheet: BalanceSheet, parameters: FireSaleParameters) -> Floats:
    loss = shock_column(system, parameters.shock, "loss") * sheet.known
    too_large = loss > sheet.illiquid + ROUNDING * sheet.total_assets
    refuse(system, too_large, "The shock's loss exceeds illiquid assets", "Check the shock's unit.")
    return loss


def starts_short(sheet: BalanceSheet, parameters: FireSaleParameters) -> Flags:
    return sheet.known & (sheet.capital + sheet.tolerance < parameters.minimum_ratio * sheet.total_assets)


def opening_breach(system: System, sheet: BalanceSheet, parameters: FireSaleParameters) -> list[str]:
    """Those under the minimum at the start, and what that does by itself."""
    below = starts_short(sheet, parameters)
    if not below.any():
        return []
    calm = replace(parameters, price_shock=0.0)
    alone = equilibrium(system.network, sheet, np.zeros(system.size), np.empty(0, np.int64), calm)
    effect = "Selling liquid assets is enough to mend that."
    if alone.sold.any() or (alone.failed_in >= 0).any():
        failures = counted(int((alone.failed_in >= 0).sum()), "failure")
        effect = f"Their forced sales alone take the price to {alone.price:.4f}, and end in {failures}."
    lowest = percent(float(divide(sheet.capital, sheet.total_assets)[below].min()))
    rule = f"with equity under {percent(parameters.minimum_ratio)} of assets"
    return in_breach(
        system, below, rule, f"{effect} That limit is --minimum-ratio, and the lowest ratio here is {lowest}."
    )


def fire_sale(system: System, parameters: FireSaleParameters) -> Result:
    """A bank under the minimum ratio r sells its liquid assets, and then

        s = clip(e - (equity / r - receipts) / p, 0, e)    at the price    p = exp(-alpha * sum(s))

    of its illiquid assets e. It is liquidated when equity < r * receipts.
    """
    system = system.checked()
    sheet, cases = balance_sheet(system, "fire-sale", needs_liquid=True), cases_of(system, parameters)
    notes, (triggers,) = [*opening_breach(system, sheet, parameters), *case_notes(system, parameters)], cases.triggers
    loss = checked_loss(system, sheet, parameters)
    found = equilibrium(system.network, sheet, loss, triggers, parameters)
    shrink = sheet.total_assets - sheet.capital + found.equity + found.weighted_claims
    shrink -= sheet.claims - found.settlement.shortfall + found.equity / parameters.minimum_ratio
    institutions = pd.DataFrame(
        {
            "id": system.ids,
            "sold": found.sold,
            "equity": np.where(sheet.known, found.equity, np.nan),
            "failed": found.failed_in >= 0,
            "round": rounds_column(found.failed_in),
            "paid_share": found.settlement.share,
            "liquid_sold": np.where(found.failed_in >= 0, np.nan, shrink.clip(0, sheet.liquid)),
            "price_loss": (1 - found.price) * found.illiquid,
            "interbank_loss": found.settlement.shortfall,
        }
    )
    rounds = pd.DataFrame(found.rounds, columns=["round", "price", "sales", "failures"])
    rounds["total_sales"] = rounds["sales"].cumsum()
    # Those that liquid assets can mend do no harm by themselves.
    must_sell = starts_short(replace(sheet, total_assets=sheet.total_assets - sheet.liquid), parameters)
    summary, findings = single_case(system, cases, found.failed_in, asset_shares(system, notes), must_sell)
    summary = {"price": found.price, "sold": found.sold.sum(), **summary}
    summary |= institutions[["price_loss", "interbank_loss"]].sum().to_dict()
    sold_share = float(divide(found.sold.sum(), sheet.illiquid.sum()))
    findings.append(f"{percent(sold_share)} of illiquid assets are sold, and their price settles at {found.price:.4f}.")

    def trace() -> Trace:
        builder, common = TraceBuilder(system), parameters.price_shock * found.illiquid
        links = [unpaid(system.network, 1 - found.settlement.share, found.failed_in + 1), own("shock", loss + common)]
        links += shared(
            "price", (1 - parameters.price_shock - found.price) * found.illiquid, found.sold, found.first_sale + 1
        )
        # Defaults that follow one another within a round of the price keep their order.
        within = found.settlement.default_round % (system.size + 1) / (system.size + 1)
        order = np.where(found.failed_in > 0, found.failed_in + within, np.where(found.failed_in == 0, 0, np.inf))
        builder.add(cases.labels[0], triggers, found.failed_in, links, order)
        own_losses = losses_of_triggers(system, cases.labels[0], triggers, [*links, own("trigger", found.assumed_loss)])
        built = builder.build({name: institutions[name] for name in ("sold", "equity", "failed")})
        return replace(built, to_triggers=own_losses)

    return Result(
        "fire-sale",
        summary=summary,
        tables={"institutions": institutions, "rounds": rounds},
        notes=tuple(notes),
        findings=tuple(findings),
        charts=(Chart("line", "rounds", "round", ("price", "sales", "failures"), "The fire sale, round by round"),),
        tracer=trace,
    )


def _verdict(outcome: Outcome) -> str:
    return fails_or_survives(outcome, why=", too much to carry its remaining claims")


def _illiquid_assets(system: System) -> Floats:
    held = system.network.claims + np.nan_to_num(system.column("riskless_claims"))
    return np.nan_to_num(system.column("total_assets") - held - system.column("liquid_assets")).clip(0)


MODEL = Model(
    FireSaleParameters,
    fire_sale,
    "failures",
    "--trigger LB01 --lgd 0.3",
    verdict=_verdict,
    reversal=Reversal(greatest_loss=_illiquid_assets, monotone=lambda parameters: False),
)
