"""For each scenario of loan losses, the equilibrium with the highest price (section 3, equations 12 to 21)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from knockon.analytics.balance_sheet import ROUNDING, balance_sheet, refuse
from knockon.analytics.settlement import settle_kernel
from knockon.model.arrays import Floats, Ints, divide
from knockon.model.errors import ConvergenceError, InputError
from knockon.model.parameters import Parameters, option, share
from knockon.model.system import System

MOST_BANKS = 2000
MOST_STEPS = 2_000_000
SETTLED = 1e-13
FUNDAMENTAL, FIRE_SALE, CONTAGION = 1, 2, 3
AT_BOOK_PRICE = 4  # added to a cause when the bank would default by contagion even with no fire sale


@dataclass(frozen=True)
class MarketParameters(Parameters):
    price_floor: float = option(0.98, "The price if all illiquid assets were sold.", above=0, high=1)
    kappa: float = option(0.0, "How much lower a bank's price is for each unit of risk weight above the mean.", low=0)
    minimum_ratio: float = option(0.07, "The least capital, as a share of risk-weighted assets.", above=0, below=1)
    bankruptcy_cost: float = share(0.1, "The share of a defaulter's external assets that is lost.")


class Banks(NamedTuple):
    """A bank with blank capital has infinite capital here, and nothing to sell."""

    starts: Ints
    borrowers: Ints
    amounts: Floats
    capital: Floats
    illiquid: Floats
    liquid: Floats
    owed: Floats
    requirement: Floats  # minimum ratio times risk weight
    premium: Floats  # its price over the average
    tolerance: Floats
    alpha: float
    floor: float
    cost: float


class Outcomes(NamedTuple):
    """A row a scenario. `loss` is capital less final equity, which is net of the bankruptcy cost."""

    price: Floats
    loss: Floats
    cause: np.ndarray
    paid: Floats
    sale: Floats


def banks_of(system: System, parameters: MarketParameters, model: str, notes: list[str]) -> Banks:
    if system.size > MOST_BANKS:
        raise InputError(
            f"{model} takes at most {MOST_BANKS:,} institutions, not {system.size:,}",
            "Consolidate or narrow the system.",
        )
    sheet, network = balance_sheet(system, model, needs_liquid=True), system.network
    weighted = np.where(sheet.known, system.require("risk_weighted_assets", model, sheet.known), 0)
    weight, stock = divide(weighted, sheet.illiquid), sheet.illiquid.sum()
    refuse(
        system,
        parameters.minimum_ratio * weight >= 1,
        "The required capital exceeds illiquid assets",
        "Check risk_weighted_assets.",
    )
    if not sheet.known.all():
        notes.append(f"Capital is blank for {system.who(~sheet.known)}, which cannot default.")
    return Banks(
        network.lender_starts,
        network.borrower,
        network.amount,
        np.where(sheet.known, sheet.capital, np.inf),
        sheet.illiquid,
        sheet.liquid,
        sheet.owed,
        parameters.minimum_ratio * weight,
        (divide(weighted.sum(), stock) - weight) * parameters.kappa,
        sheet.tolerance,
        -math.log(parameters.price_floor) / stock if stock > 0 else 0.0,
        parameters.price_floor,
        parameters.bankruptcy_cost,
    )


def solve(banks: Banks, losses: Floats, detail: bool = True, out: Floats | None = None) -> Outcomes:
    """Without `detail`, payments and sales are not kept. `out` receives the losses."""
    kept = losses.shape if detail else (0, losses.shape[1])
    loss = np.empty(losses.shape) if out is None else out
    outcomes = Outcomes(np.empty(len(losses)), loss, np.zeros(losses.shape, np.int8), np.ones(kept), np.empty(kept))
    status = _solve(losses, *banks, *outcomes)
    if status == 1:
        raise InputError(
            "A scenario's loan loss exceeds a bank's illiquid assets", "Check the unit of the losses or loan_books."
        )
    if status == 2:
        raise ConvergenceError(f"A scenario's price was still falling after {MOST_STEPS:,} steps.")
    return outcomes


@njit(cache=True, nogil=True, error_model="numpy")
def _solve(
    losses: Floats,
    starts: Ints,
    borrowers: Ints,
    amounts: Floats,
    capital: Floats,
    illiquid: Floats,
    liquid: Floats,
    owed: Floats,
    requirement: Floats,
    premium: Floats,
    tolerance: Floats,
    alpha: float,
    floor: float,
    cost: float,
    prices: Floats,
    final_loss: Floats,
    causes: np.ndarray,
    paid: Floats,
    sales: Floats,
) -> int:
    """Step the price down from 1, never past the highest equilibrium.

    In q = 1/p a bank's sale is piecewise linear, so gap(q) = alpha * sales - log(q) is convex until some bank has
    sold everything, and growing interbank losses only raise it. A Newton step that stops at the first such point
    therefore stays short of the first root. With bank-specific prices that argument fails, and steps are plain.
    """
    size, one_price, detail = capital.size, not premium.any(), len(paid) > 0
    worth, estate, sale, passed = np.empty(size), np.empty(size), np.empty(size), np.ones(size)
    share, shortfall, default_round = np.ones(size), np.zeros(size), np.full(size, -1)
    leverage = 1 / requirement
    for scenario in range(len(losses)):
        price, log_price, defaults = 1.0, 0.0, False
        for bank in range(size):
            if losses[scenario, bank] > illiquid[bank] * (1 + ROUNDING) and capital[bank] < np.inf:
                return 1
            if capital[bank] - losses[scenario, bank] < -tolerance[bank]:
                causes[scenario, bank], defaults = FUNDAMENTAL, True
        # A fundamental default is first cleared at book prices, for contagion without fire sales.
        for step in range(-1 if defaults else 0, MOST_STEPS + 1):
            if step == MOST_STEPS:
                return 2
            for bank in range(size):
                own = price if one_price or step < 0 else min(1.0, max(floor, price + premium[bank]))
                book = illiquid[bank] - losses[scenario, bank]
                worth[bank] = capital[bank] - losses[scenario, bank] - (1 - own) * book + tolerance[bank]
                estate[bank] = worth[bank] - tolerance[bank] + owed[bank] - cost * (own * book + liquid[bank])
                defaults |= worth[bank] < 0
            if defaults:
                for bank in range(size):
                    share[bank], default_round[bank] = 1.0, -1
                settle_kernel(
                    starts, borrowers, amounts, worth, estate, passed, owed, share, shortfall, default_round, size
                )
            if step < 0:
                for bank in range(size):
                    causes[scenario, bank] += AT_BOOK_PRICE * (default_round[bank] > 0)
                continue
            sold, slope, kink, inverse = 0.0, 0.0, floor, 1 / price
            for bank in range(size):
                own = price if one_price else min(1.0, max(floor, price + premium[bank]))
                book, equity = illiquid[bank] - losses[scenario, bank], worth[bank] - tolerance[bank] - shortfall[bank]
                gap = requirement[bank] * own * book - equity
                if gap <= tolerance[bank]:
                    sale[bank] = 0
                elif equity <= 0:
                    sale[bank] = book
                else:
                    sale[bank] = gap * leverage[bank] * (inverse if one_price else 1 / own)
                    slope += (own * book - equity) * leverage[bank]
                if 0 < equity < (price - kink) * book:
                    kink = price - equity / book
                sold += sale[bank]
            excess = log_price + alpha * sold
            if excess <= SETTLED or (one_price and price <= floor):
                break
            fall = 1 - alpha * slope * inverse
            newton = price / (1 + excess / fall) if fall > 0 else 0.0
            if one_price and slope > 0 and newton > kink:
                price = newton
            else:
                price = (
                    max(floor, min(math.exp(-alpha * sold), max(newton, kink)))
                    if one_price
                    else math.exp(-alpha * sold)
                )
            log_price = math.log(price)
        prices[scenario] = price
        for bank in range(size):
            own = price if one_price else min(1.0, max(floor, price + premium[bank]))
            book = illiquid[bank] - losses[scenario, bank]
            loss = losses[scenario, bank] + (1 - own) * book * (capital[bank] < np.inf) + shortfall[bank]
            if detail:
                sales[scenario, bank] = sale[bank]
            if defaults:
                if default_round[bank] >= 0:
                    loss += cost * (own * book + liquid[bank])
                    if causes[scenario, bank] != FUNDAMENTAL:
                        causes[scenario, bank] += FIRE_SALE if worth[bank] < 0 else CONTAGION
                    if detail:
                        paid[scenario, bank] = share[bank]
                shortfall[bank] = 0
            final_loss[scenario, bank] = loss
    return 0
