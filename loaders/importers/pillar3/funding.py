"""Make the funding that Pillar 3 gives fit on a balance sheet of another date and another scope."""

import numpy as np
import pandas as pd

from knockon.loaders.importers.pillar3.reports import Fact
from knockon.model.wording import percent

UNSECURED = ("deposits", "wholesale_funding")
SECURED = "secured_funding"


def room_for_funding(banks: pd.DataFrame) -> pd.Series:
    """Each bank's total assets, less its capital, its debts to banks, and the funding that it has already.

    Debts to banks that are not known get the room that `estimate --liabilities-from total_assets` will give them.
    """

    def column(name: str) -> pd.Series:
        return banks[name].astype(float) if name in banks else pd.Series(np.nan, banks.index)

    assets = column("total_assets")
    prefix = "interbank_assets"
    layers = [name.removeprefix(prefix) for name in banks if name.startswith(f"{prefix}_")] or [""]
    room = assets - sum(column(name).fillna(0) for name in ("capital", *UNSECURED, SECURED))
    for layer in layers:
        lent = column(f"{prefix}{layer}")
        lenders_assets = assets[lent.notna()].sum()
        assumed = assets * lent.sum() / lenders_assets if lenders_assets else 0.0
        room -= column(f"interbank_liabilities{layer}").fillna(assumed)
    return room.clip(lower=0)


def fit(figures: dict[str, Fact], room: float) -> dict[str, float]:
    """Cut a bank's funding, in place, to the room that it has. Returns the share that is left of each column cut.

    Secured funding gives way first, since its template also counts securities lent, which are off the balance sheet.
    """
    if np.isnan(room):
        return {}
    unsecured = sum(figures[name].value for name in UNSECURED if name in figures)
    kept = dict.fromkeys(UNSECURED, room / unsecured if unsecured > room else 1.0)
    if SECURED in figures and figures[SECURED].value > 0:
        kept[SECURED] = max(room - unsecured, 0) / figures[SECURED].value
    cuts = {name: share for name, share in kept.items() if share < 1 and name in figures and figures[name].value > 0}
    for name, share in cuts.items():
        filed = figures[name]
        figures[name] = Fact(filed.value * share, f"estimated as {percent(share)}, to fit total_assets, of {filed.at}")
    return cuts
