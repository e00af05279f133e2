"""The equations of section 3, for one bank in one scenario.

    paper   here
    e       book        illiquid assets, less the scenario's loan loss
    c       liquid      liquid assets
    d       owed        interbank debt
    p       price       the average price of illiquid assets; p[i] is the bank's own
    r * w   1 / max_leverage
    Phi     bankruptcy_cost

Each is plain Python when called from Python, and is compiled into the kernels that use it.
"""

from numba.extending import register_jitable

# A step of a kernel. It allocates nothing, so it need not count references, which would cost more than its work.
inlined = register_jitable(forceinline=True, error_model="numpy", _nrt=False)

# The causes of a default.
FUNDAMENTAL = 1  # equation 19
FIRE_SALE = 2  # equation 20
CONTAGION = 3  # equation 21
AT_BOOK_PRICE = 4  # added to a cause when the bank would default by contagion even with no fire sale


@inlined
def bank_price(price: float, premium: float, floor: float) -> float:
    """Equation 13, held above the floor of footnote 19: p[i] = clip(p + premium[i], floor, 1).

    >>> bank_price(0.75, 0.125, 0.5), bank_price(0.75, -0.375, 0.5)
    (0.875, 0.5)
    """
    return min(1.0, max(floor, price + premium))


@inlined
def markdown(book: float, price: float) -> float:
    """What marking illiquid assets to market costs a bank: (1 - p[i]) * e.

    >>> markdown(80.0, 0.75)
    20.0
    """
    return (1 - price) * book


@inlined
def net_worth(capital: float, loan_loss: float, book: float, price: float) -> float:
    """Equation 12, the equity of a bank whose borrowers pay in full: capital - loan loss - e + p[i] * e.

    The paper's p[i] * e + c + claims - d - L is the same, since capital is assets less debts before the loss.

    >>> net_worth(capital=30.0, loan_loss=4.0, book=80.0, price=0.75)
    6.0
    """
    return capital - loan_loss - book + price * book


@inlined
def bankruptcy_loss(book: float, price: float, liquid: float, bankruptcy_cost: float) -> float:
    """What a default destroys in equation 14: Phi * (p[i] * e + c).

    >>> bankruptcy_loss(book=80.0, price=0.75, liquid=20.0, bankruptcy_cost=0.1)
    8.0
    """
    return bankruptcy_cost * (price * book + liquid)


@inlined
def forced_sale(book: float, net_debt: float, inverse_price: float, max_leverage: float, tolerance: float) -> float:
    """Equation 17, the least sale that restores equation 15: clip(e - equity / (r * w * p[i]), 0, e).

    Equity is p[i] * e - net_debt. A sale within `tolerance` is rounding, and counts as none.
    With equity of 5 and a leverage of at most 16, a bank may keep 80 of its 100:

    >>> forced_sale(book=100.0, net_debt=95.0, inverse_price=1.0, max_leverage=16.0, tolerance=0.0)
    20.0
    """
    may_keep = (book - net_debt * inverse_price) * max_leverage
    sale = book - may_keep
    return min(sale, book) if sale > tolerance else 0.0


@inlined
def excess_log_price(log_price: float, sold: float, alpha: float) -> float:
    """How far log(p) is above the demand curve of equation 16, p = exp(-alpha * sales). Equation 18 sets it to zero.

    >>> excess_log_price(log_price=-0.25, sold=100.0, alpha=0.0025)
    0.0
    """
    return alpha * sold + log_price
