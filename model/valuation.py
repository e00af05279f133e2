"""How each holding is carried in the books, and what it would fetch."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from knockon.model import lenient, schema
from knockon.model.arrays import Flags, Floats
from knockon.model.errors import InputError, counted, listing
from knockon.model.notes import Note, warning

ROUNDING = 1e-6


@dataclass(frozen=True)
class Valuation:
    """Row for row with the holdings. `notes` belong in any result that rests on it."""

    at_cost: Flags
    market_value: Floats
    notes: tuple[Note, ...] = ()


def valuation_of(holdings: pd.DataFrame, user: str) -> Valuation:
    """A blank `accounting` is market. The market value is `amount`, except at cost with a `market_value` filled in.

    >>> holdings = pd.DataFrame(
    ...     {"institution": "A", "asset_class": "bonds", "amount": [5.0, 10.0], "accounting": [None, "HTM"]}
    ... )
    >>> valuation = valuation_of(holdings.assign(market_value=[None, 8.0]), "stress")
    >>> valuation.at_cost.tolist(), valuation.market_value.tolist()
    ([False, True], [5.0, 8.0])
    """
    amount = holdings["amount"].to_numpy(float)
    at_cost = (_checked(holdings, "accounting", user) == "cost").to_numpy(bool)
    stated = _checked(holdings, "market_value", user).to_numpy(float)
    stated = np.where(np.isnan(stated), amount, stated)
    notes = []
    if (differs := ~at_cost & ~np.isclose(stated, amount, rtol=ROUNDING, atol=0)).any():
        owners = listing(holdings["institution"][differs].unique())
        notes.append(
            warning(
                f"For {counted(int(differs.sum()), 'holding')} carried at market ({owners}), market_value differs from "
                "amount, which was used. If amount is the cost, set accounting to cost."
            )
        )
    return Valuation(at_cost, np.where(at_cost, stated, amount), tuple(notes))


def _checked(holdings: pd.DataFrame, name: str, user: str) -> pd.Series:
    """The column's numbers or choices. One that was kept as "Market value" must not pass for absent."""
    column = schema.HOLDINGS.column(name)
    assert column is not None
    alike = [header for header in holdings if str(header).casefold().replace(" ", "_") == name]
    if not alike:
        return pd.Series(np.nan, holdings.index)
    values = lenient.kept(holdings[name if name in alike else alike[0]], column)
    wrong = lenient.misfits(values, column)
    if wrong.any():
        first = holdings[wrong].iloc[0]
        cause = (
            f"{user} needs the holdings' {name}, but {lenient.fault(values[wrong], column)} "
            f"({first['asset_class']} of {first['institution']})"
        )
        source = first.get("source")
        raise InputError(cause, lenient.remedy(column), file=source if isinstance(source, str) else None)
    return values if column.numeric else lenient.choices_meant(values, column)
