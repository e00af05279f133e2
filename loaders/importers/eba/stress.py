"""A stress test's files: its starting point, and a scenario's fall in capital as a shock."""

import pandas as pd

from knockon.loaders.importers.eba.banks import capital_item
from knockon.loaders.importers.eba.figures import BANK, Figures
from knockon.loaders.importers.eba.options import SCENARIOS, EbaOptions
from knockon.loaders.parsing.cells.values import one_date
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.returns import Returns
from knockon.model.errors import InputError, counted, listing
from knockon.model.wording import figure

ACTUAL = "1"
RESTATED = "11"  # the same balance sheet under the rules that hold during the scenarios


def choose_period(periods: pd.Series, given: str | None, flag: str, reading: Reading) -> str:
    """The date that was asked for with `flag`, or the only one."""
    present = sorted(periods.dropna().unique())
    if not present:
        fix = "Put the exercise's dictionary (SDD or Data_Dictionary) beside them, or use `import tables --map`."
        raise InputError("The files hold no item that knockon reads", fix)
    fix = f"Give {flag} with one of: {listing((period[:7] for period in present), 12)}."
    if given is None and len(present) > 1:
        raise InputError("The files hold several periods", fix, periods=present)
    period = present[0] if given is None else one_date(given, reading, flag)
    if period not in present:
        raise InputError(f"The files hold nothing for {given}", fix)
    return period


def starting_point(figures: Figures, options: EbaOptions, returns: Returns) -> tuple[Figures, str]:
    """The actual figures of one date, and that date. With `restated`, a restated figure takes an actual one's place."""
    rows = figures.rows
    is_actual = rows["Scenario"].isna() | (rows["Scenario"] == ACTUAL)
    period = choose_period(rows["Period"][is_actual], options.period, "--period", figures.reading)
    actual = is_actual & (rows["Period"] == period)
    if not options.restated:
        return figures.where(actual), period
    restated = (rows["Scenario"] == RESTATED) & (rows["Period"] == period) & rows["Amount"].notna()
    if not restated.any():
        raise InputError(f"The files hold no restated figures (scenario 11) for {period[:7]}", "Leave out --restated.")
    is_restated = restated.groupby([rows[BANK], rows["item"]]).transform("any")
    if len(kept := rows["item"][actual & ~is_restated].unique()):
        returns.notes.append(f"The actual figure stands where there is no restated one: {listing(kept)}.")
    returns.assumptions.append("The figures are the stress test's restated start, wherever it gives one.")
    return figures.where(restated | (actual & ~is_restated)), period


def add_shock(figures: Figures, start: Figures, period: str, options: EbaOptions, returns: Returns) -> None:
    """The fall in capital from the start to the scenario's horizon, as amounts or as shares of the start."""
    rows = figures.rows
    path = figures.where(rows["Scenario"] == SCENARIOS[options.scenario])
    banks = returns.tables["institutions"].set_index("id")
    capital = capital_item(start)
    if not path.has(capital) or "capital" not in banks:
        returns.notes.append(f"The files hold no capital in the {options.scenario} scenario, so there is no shock.")
        return
    periods = path.rows["Period"]
    horizon = choose_period(periods, options.horizon or periods.max(), "--horizon", figures.reading)
    stressed = path.where(periods == horizon).take(capital)["Amount"]
    loss = (banks["capital"] - stressed).dropna()
    if options.shock_as == "share":
        loss = loss[banks["capital"][loss.index] > 0]
        shock = pd.DataFrame({"name": banks["name"][loss.index], "capital_share": loss / banks["capital"][loss.index]})
    else:
        shock = loss.to_frame("loss")
    returns.extras["shock"] = shock.rename_axis("id").reset_index()

    measure = ", as a share of each one's capital" if options.shock_as == "share" else ""
    rises = int((loss < 0).sum())
    returns.notes.append(
        f"The shock is the fall in {capital.name} to {horizon[:7]} in the {options.scenario} scenario, for "
        f"{counted(len(loss), 'bank')}{measure}."
        + (f" It is negative for the {rises} whose capital rises." if rises else "")
    )
    if len(without := banks.index.difference(loss.index)):
        returns.notes.append(f"The shock has no row for {listing(without)}.")
    restated = figures.where((rows["Scenario"] == RESTATED) & (rows["Period"] == period)).take(capital)["Amount"]
    if restatement := (banks["capital"] - restated).reindex(loss.index).sum():
        returns.notes.append(
            f"Of its {figure(loss.sum())}, {figure(restatement)} comes from restating the start (scenario 11). "
            "Give --restated to start from there instead."
        )
