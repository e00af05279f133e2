"""For each scenario of loan losses, the equilibrium with the highest price (section 3, equations 12 to 21)."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit

from knockon.analytics.contagion.balance_sheet import ROUNDING, balance_sheet, refuse
from knockon.analytics.contagion.cases import in_breach
from knockon.analytics.solvers.settlement import settle_kernel, solve_dense
from knockon.model.arrays import Floats, Ints, divide
from knockon.model.errors import ConvergenceError, InputError
from knockon.model.parameters import Parameters, option, share
from knockon.model.system import System
from knockon.model.wording import percent

MOST_BANKS = 2000
MOST_STEPS = 2_000_000
SETTLED = 1e-13
LANES = 128
LONGEST_STEP = 0.05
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
    sheet, network = balance_sheet(system, model, True, also=["risk_weighted_assets"]), system.network
    weighted = np.where(sheet.known, system.column("risk_weighted_assets"), 0)
    notes += in_breach(
        system,
        sheet.known & (sheet.capital + sheet.tolerance < parameters.minimum_ratio * weighted),
        f"with capital under {percent(parameters.minimum_ratio)} of risk-weighted assets",
        "That forces sales even with no loan loss, and the probabilities include them. The limit is --minimum-ratio.",
    )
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
    outcomes = Outcomes(np.empty(len(losses)), loss, np.zeros(losses.shape, np.int8), np.empty(kept), np.empty(kept))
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
    """Lower the price as far as the present interbank losses force it, clear at that price, and repeat.

    Neither half can pass the highest equilibrium, since each takes the other's losses at a lower bound. Prices are
    found for a block of scenarios at once, a lane each, which lets the processor use its vector instructions.
    """
    size, one_price, detail = capital.size, not premium.any(), len(paid) > 0
    lane_book, lane_debt, lane_sale = np.empty((size, LANES)), np.empty((size, LANES)), np.empty((size, LANES))
    ruin, work, lane_price = np.empty((size, LANES)), np.empty((4, LANES)), np.empty(LANES)
    lane_log, slots = np.empty(LANES), np.empty(LANES, np.int64)
    shares, shortfalls, rounds = np.ones((LANES, size)), np.zeros((LANES, size)), np.full((LANES, size), -1)
    share, shortfall, default_round = np.ones(size), np.zeros(size), np.full(size, -1)
    own, worth, estate, passed = np.empty(size), np.empty(size), np.empty(size), np.ones(size)
    leverage, known = 1 / np.maximum(requirement, 1e-200), (capital < np.inf) * 1.0
    slack, most = tolerance * np.minimum(leverage, 1e6), np.where(capital < np.inf, illiquid * (1 + ROUNDING), np.inf)
    for first in range(0, len(losses), LANES):
        lanes, too_large = min(LANES, len(losses) - first), False
        for lane in range(lanes):
            slots[lane], lane_price[lane], lane_log[lane], prices[first + lane] = lane, 1.0, 0.0, 2.0
            for bank in range(size):
                loss = losses[first + lane, bank]
                too_large |= loss > most[bank]
                lane_book[bank, lane] = (illiquid[bank] - loss) * known[bank]
                lane_debt[bank, lane] = lane_book[bank, lane] - capital[bank] + loss
        if too_large:
            return 1
        for step in range(MOST_STEPS + 1):
            if not lanes:
                break
            if step == MOST_STEPS or not _descend(
                lanes,
                lane_price,
                lane_log,
                lane_book,
                lane_debt,
                leverage,
                slack,
                alpha,
                floor,
                premium,
                one_price,
                ruin,
                work,
                lane_sale,
            ):
                return 2
            going_on = 0
            for lane in range(lanes):
                slot, price = slots[lane], lane_price[lane]
                scenario, unsettled, fundamental = first + slot, False, False
                for bank in range(size):
                    own[bank] = price if one_price else min(1.0, max(floor, price + premium[bank]))
                    loss = losses[scenario, bank] + (1 - own[bank]) * lane_book[bank, lane]
                    worth[bank] = capital[bank] - loss + tolerance[bank]
                    unsettled |= (shortfalls[slot, bank] > worth[bank]) & (shares[slot, bank] > 0)
                    final_loss[scenario, bank] = loss + shortfalls[slot, bank]
                moved, prices[scenario] = price != prices[scenario], price
                if not (unsettled and moved):
                    for bank in range(size if detail else 0):
                        sales[scenario, bank], paid[scenario, bank] = lane_sale[bank, lane], shares[slot, bank]
                    for bank in range(size if step else 0):
                        defaulted = rounds[slot, bank] >= 0
                        final_loss[scenario, bank] += (
                            defaulted * cost * (own[bank] * lane_book[bank, lane] + liquid[bank])
                        )
                        causes[scenario, bank] += (defaulted & (causes[scenario, bank] != FUNDAMENTAL)) * (
                            CONTAGION - (worth[bank] < 0)
                        )
                        shares[slot, bank], shortfalls[slot, bank], rounds[slot, bank] = 1.0, 0.0, -1
                    continue
                for bank in range(size):
                    fundamental |= capital[bank] - losses[scenario, bank] < -tolerance[bank]
                    share[bank], shortfall[bank], default_round[bank] = (
                        shares[slot, bank],
                        shortfalls[slot, bank],
                        rounds[slot, bank],
                    )
                # A fundamental default is first cleared at book prices, for contagion without fire sales.
                for at_book in range(fundamental and not step, -1, -1):
                    for bank in range(size):
                        value = (1.0 if at_book else own[bank]) * lane_book[bank, lane]
                        equity = capital[bank] - losses[scenario, bank] - lane_book[bank, lane] + value
                        worth[bank], estate[bank] = (
                            equity + tolerance[bank],
                            equity + owed[bank] - cost * (value + liquid[bank]),
                        )
                    solved = False
                    while not settle_kernel(
                        starts, borrowers, amounts, worth, estate, passed, owed, share, shortfall, default_round, solved
                    ):
                        solve_dense(starts, borrowers, amounts, estate, passed, owed, share, default_round)
                        solved = True
                    for bank in range(size if at_book else 0):
                        causes[scenario, bank] = (
                            FUNDAMENTAL if default_round[bank] == 0 else AT_BOOK_PRICE * (default_round[bank] > 0)
                        )
                slots[going_on], lane_price[going_on], lane_log[going_on] = slot, price, lane_log[lane]
                for bank in range(size):
                    shares[slot, bank], shortfalls[slot, bank], rounds[slot, bank] = (
                        share[bank],
                        shortfall[bank],
                        default_round[bank],
                    )
                    lane_book[bank, going_on] = lane_book[bank, lane]
                    lane_debt[bank, going_on] = (
                        lane_book[bank, lane] - capital[bank] + losses[scenario, bank] + shortfall[bank]
                    )
                going_on += 1
            lanes = going_on
    return 0


@njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
def _descend(
    lanes: int,
    price: Floats,
    log_price: Floats,
    book: Floats,
    debt: Floats,
    leverage: Floats,
    slack: Floats,
    alpha: float,
    floor: float,
    premium: Floats,
    one_price: bool,
    ruin: Floats,
    work: Floats,
    sale: Floats,
) -> bool:
    """In each lane, the highest price up to its present one that sales support, when equity is price * book - debt.

    In q = 1/p a bank's sale is piecewise linear, so alpha * sales - log(q) is convex until the price at which some bank
    is ruined and has sold everything. A Newton step that stops at that price stays short of the first root. So does
    its refinement, whose series is a lower bound of -log(1 + x), and so does the plain step of the paper. With
    bank-specific prices the convexity is lost, and only plain steps are taken.
    """
    inverse, sold, slope, kink = work[0], work[1], work[2], work[3]
    lowest = floor if one_price else 0.0
    for bank in range(len(book)):
        for lane in range(lanes):
            ruin[bank, lane] = debt[bank, lane] / book[bank, lane]
    for _ in range(MOST_STEPS):
        for lane in range(lanes):
            inverse[lane], sold[lane], slope[lane], kink[lane] = 1 / price[lane], 0.0, 0.0, lowest if one_price else 1.0
        for bank in range(len(book)):
            gearing, least = leverage[bank], slack[bank]
            for lane in range(0 if one_price else lanes):
                inverse[lane] = 1 / min(1.0, max(floor, price[lane] + premium[bank]))
            for lane in range(lanes):
                held, owing, limit = book[bank, lane], debt[bank, lane], ruin[bank, lane]
                wanted = held - (held - owing * inverse[lane]) * gearing
                selling, standing = wanted > least, limit < price[lane]
                amount = (wanted if wanted < held else held) if selling else 0.0
                sale[bank, lane] = amount
                sold[lane] += amount
                slope[lane] += owing * gearing if selling & standing else 0.0
                kink[lane] = limit if standing & (limit > kink[lane]) else kink[lane]
        moving = 0
        for lane in range(lanes):
            excess, fall = alpha * sold[lane] + log_price[lane], 1 - alpha * slope[lane] * inverse[lane]
            reach = 1 / fall
            step = excess * reach
            refined = (excess + step * step * (1 / 2 - step * (1 / 3))) * reach
            refined = (
                excess + refined * refined * (1 / 2 - refined * (1 / 3 - refined * (1 / 4 - refined * (1 / 5))))
            ) * reach
            step = (refined if step < 0.1 * fall else step) if fall > 0 else 1.0
            to_kink, plain = price[lane] / kink[lane] - 1, excess * (1 + excess / 2)
            step = step if step < to_kink else to_kink
            step = step if step > plain else plain
            step = step if step < LONGEST_STEP else LONGEST_STEP
            going = (excess > SETTLED) & (price[lane] > lowest)
            step = step if going else 0.0
            following = price[lane] / (1 + step)
            price[lane] = following if following > lowest else lowest
            # log(1 + step) by its series, which is exact to rounding for so short a step, and which vectorises.
            half = step / (2 + step)
            square = half * half
            log_price[lane] -= (
                2 * half * (1 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9)))))
            )
            moving += going
        if not moving:
            return True
    return False
