"""The compiled loop over scenarios: lower the price, clear the interbank market at that price, and repeat.

Neither half can pass the highest equilibrium, since each takes the other's losses at a lower bound. Prices are found
for a block of scenarios at once, a lane each, which lets the processor use its vector instructions.
"""

from numba import njit
from numba.extending import register_jitable

from knockon.analytics.models.systemic.equations import (
    AT_BOOK_PRICE,
    CONTAGION,
    FIRE_SALE,
    FUNDAMENTAL,
    bank_price,
    bankruptcy_loss,
    inlined,
    markdown,
    net_worth,
)
from knockon.analytics.models.systemic.price import MOST_STEPS, lower_prices
from knockon.analytics.models.systemic.records import LANES, SOLVENT, Banks, Claims, Clearing, Lanes, Outcomes, Supply
from knockon.analytics.solvers.settlement import settle_kernel, solve_dense
from knockon.model.arrays import Floats

# How the kernel ends.
SOLVED = 0
LOSS_TOO_LARGE = 1
STILL_FALLING = 2

# For steps that call the clearing solver. An `inlined` one is first compiled alone, and the whole solver again with it.
_spliced = njit(inline="always")


@njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]
def solve_scenarios(
    banks: Banks, losses: Floats, outcomes: Outcomes, lanes: Lanes, supply: Supply, clearing: Clearing
) -> int:
    """Fill in `outcomes` for each row of `losses`, and say how that ended. The last three arguments are its room."""
    for first in range(0, len(losses), LANES):
        count = min(LANES, len(losses) - first)
        if not _start_block(banks, losses, lanes, first, count):
            return LOSS_TOO_LARGE
        step = 0
        while count > 0:
            if step == MOST_STEPS or not lower_prices(banks, lanes, supply, count):
                return STILL_FALLING
            count = _clear_or_finish(banks, losses, outcomes, lanes, clearing, count, step)
            step += 1
    return SOLVED


@_spliced
def _clear_or_finish(
    banks: Banks, losses: Floats, outcomes: Outcomes, lanes: Lanes, clearing: Clearing, count: int, step: int
) -> int:
    """Clear again each scenario whose new price lowers a payment, and finish the others. Returns how many go on."""
    unsettled = 0
    for lane in range(count):
        scenario = lanes.scenario[lane]
        new_price = step == 0 or lanes.price[lane] != outcomes.price[scenario]
        payments_fall = _mark_to_market(banks, losses, outcomes, lanes, clearing, lane)
        if new_price and payments_fall:
            if step == 0 and _any_fundamental_default(banks, losses, scenario):
                _value_banks(banks, losses, lanes, clearing, lane, at_book_price=True)
                _clear(banks, clearing, scenario)
                _record_defaults_at_book_price(outcomes, clearing, scenario)
            _value_banks(banks, losses, lanes, clearing, lane, at_book_price=False)
            _clear(banks, clearing, scenario)
            _carry_over(banks, losses, lanes, clearing, lane, unsettled)
            unsettled += 1
        else:
            _record_sales_and_payments(outcomes, lanes, clearing, lane)
            if step > 0:  # otherwise it was never cleared, and nobody defaults
                _record_defaults(banks, outcomes, lanes, clearing, lane)
                _reset_payments(clearing, scenario)
    return unsettled


@inlined
def _row(scenario: int) -> int:
    """A scenario's row in `Clearing`. It keeps that row when it moves to another lane."""
    return scenario % LANES


@inlined
def _start_block(banks: Banks, losses: Floats, lanes: Lanes, first: int, count: int) -> bool:
    """Give each scenario a lane, at a price of 1 and with all debts paid. False if a loan loss is too large."""
    for lane in range(count):
        lanes.scenario[lane] = first + lane
        lanes.price[lane] = 1.0
        lanes.log_price[lane] = 0.0
    block = losses[first : first + count]
    too_large = False
    for bank in range(banks.capital.size):
        known = banks.known[bank]
        capital = banks.capital[bank]
        illiquid = banks.illiquid[bank]
        greatest_loss = banks.greatest_loss[bank]
        for lane in range(count):
            loan_loss = block[lane, bank]
            too_large |= loan_loss > greatest_loss
            book = illiquid - loan_loss if known else 0.0
            lanes.book[bank, lane] = book
            lanes.net_debt[bank, lane] = book - capital + loan_loss
    return not too_large


@inlined
def _own_price(banks: Banks, bank: int, price: float) -> float:
    market = banks.market
    return price if market.one_price else bank_price(price, market.premium[bank], market.floor)


@inlined
def _mark_to_market(
    banks: Banks, losses: Floats, outcomes: Outcomes, lanes: Lanes, clearing: Clearing, lane: int
) -> bool:
    """Record a lane's price and the losses at it. True if a bank that still pays something is insolvent there."""
    scenario = lanes.scenario[lane]
    row = _row(scenario)
    price = lanes.price[lane]
    outcomes.price[scenario] = price
    payments_fall = False
    for bank in range(banks.capital.size):
        own_loss = losses[scenario, bank] + markdown(lanes.book[bank, lane], _own_price(banks, bank, price))
        equity = banks.capital[bank] - own_loss + banks.tolerance[bank]
        shortfall = clearing.shortfall[row, bank]
        payments_fall |= (shortfall > equity) & (clearing.paid[row, bank] > 0)
        clearing.equity[bank] = equity
        outcomes.loss[scenario, bank] = own_loss + shortfall
    return payments_fall


@inlined
def _any_fundamental_default(banks: Banks, losses: Floats, scenario: int) -> bool:
    """Equation 19: a loan loss alone exceeds capital."""
    found = False
    for bank in range(banks.capital.size):
        found |= banks.capital[bank] - losses[scenario, bank] < -banks.tolerance[bank]
    return found


@inlined
def _value_banks(
    banks: Banks, losses: Floats, lanes: Lanes, clearing: Clearing, lane: int, at_book_price: bool
) -> None:
    """The equity and estates that equation 14 starts from, at a lane's price or at a price of 1."""
    scenario = lanes.scenario[lane]
    for bank in range(banks.capital.size):
        book = lanes.book[bank, lane]
        own_price = 1.0 if at_book_price else _own_price(banks, bank, lanes.price[lane])
        equity = net_worth(banks.capital[bank], losses[scenario, bank], book, own_price)
        destroyed = bankruptcy_loss(book, own_price, banks.liquid[bank], banks.bankruptcy_cost)
        clearing.equity[bank] = equity + banks.tolerance[bank]
        clearing.estate[bank] = equity + banks.owed[bank] - destroyed


@_spliced
def _clear(banks: Banks, clearing: Clearing, scenario: int) -> None:
    """Equation 14: lower a scenario's payments from where they stand to the greatest clearing vector."""
    claims = banks.claims
    row = _row(scenario)
    direct_solutions = 0
    while not settle_kernel(
        claims.starts,
        claims.borrowers,
        claims.amounts,
        clearing.equity,
        clearing.estate,
        clearing.pass_through,
        banks.owed,
        clearing.paid[row],
        clearing.shortfall[row],
        clearing.default_round[row],
        direct_solutions > 0,
    ):
        _solve_directly(claims, banks.owed, clearing, row)
        direct_solutions += 1


# The direct solver allocates. numba would compile it with its caller's `_nrt=False`, unless told otherwise here.
@register_jitable(_nrt=True)
def _solve_directly(claims: Claims, owed: Floats, clearing: Clearing, row: int) -> None:
    """The defaulters' payments from linear equations, where iteration crawls."""
    solve_dense(
        claims.starts,
        claims.borrowers,
        claims.amounts,
        clearing.estate,
        clearing.pass_through,
        owed,
        clearing.paid[row],
        clearing.default_round[row],
    )


@inlined
def _carry_over(banks: Banks, losses: Floats, lanes: Lanes, clearing: Clearing, lane: int, next_lane: int) -> None:
    """Move an unsettled scenario to the first free lane, with its new interbank losses."""
    scenario = lanes.scenario[lane]
    row = _row(scenario)
    lanes.scenario[next_lane] = scenario
    lanes.price[next_lane] = lanes.price[lane]
    lanes.log_price[next_lane] = lanes.log_price[lane]
    for bank in range(banks.capital.size):
        book = lanes.book[bank, lane]
        net_debt = book - banks.capital[bank] + losses[scenario, bank]
        lanes.book[bank, next_lane] = book
        lanes.net_debt[bank, next_lane] = net_debt + clearing.shortfall[row, bank]


@inlined
def _record_defaults_at_book_price(outcomes: Outcomes, clearing: Clearing, scenario: int) -> None:
    """At a price of 1, the defaults of round 0 are fundamental, and later ones are contagion without fire sales."""
    for bank in range(clearing.equity.size):
        default_round = clearing.default_round[_row(scenario), bank]
        if default_round == 0:
            outcomes.cause[scenario, bank] = FUNDAMENTAL
        elif default_round > 0:
            outcomes.cause[scenario, bank] = AT_BOOK_PRICE


@inlined
def _record_defaults(banks: Banks, outcomes: Outcomes, lanes: Lanes, clearing: Clearing, lane: int) -> None:
    """Charge each defaulter its bankruptcy cost, and give it a cause by equations 20 and 21."""
    scenario = lanes.scenario[lane]
    row = _row(scenario)
    for bank in range(banks.capital.size):
        if clearing.default_round[row, bank] == SOLVENT:
            continue
        own_price = _own_price(banks, bank, lanes.price[lane])
        destroyed = bankruptcy_loss(lanes.book[bank, lane], own_price, banks.liquid[bank], banks.bankruptcy_cost)
        outcomes.loss[scenario, bank] += destroyed
        if outcomes.cause[scenario, bank] != FUNDAMENTAL:
            outcomes.cause[scenario, bank] += FIRE_SALE if clearing.equity[bank] < 0 else CONTAGION


@inlined
def _record_sales_and_payments(outcomes: Outcomes, lanes: Lanes, clearing: Clearing, lane: int) -> None:
    if len(outcomes.sale) == 0:  # the caller does not want them
        return
    scenario = lanes.scenario[lane]
    row = _row(scenario)
    for bank in range(clearing.equity.size):
        outcomes.sale[scenario, bank] = lanes.sale[bank, lane]
        outcomes.paid[scenario, bank] = clearing.paid[row, bank]


@inlined
def _reset_payments(clearing: Clearing, scenario: int) -> None:
    """Leave the scenario's row ready for the next block."""
    row = _row(scenario)
    for bank in range(clearing.equity.size):
        clearing.paid[row, bank] = 1.0
        clearing.shortfall[row, bank] = 0.0
        clearing.default_round[row, bank] = SOLVENT
