"""Fit a model's parameters to a user's own series."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from knockon.model.errors import InputError, listing, suggestion
from knockon.model.result import Chart, Result
from knockon.model.schema import Column, Table
from knockon.model.system import System

SPREADS = Table(
    "spreads",
    (
        Column("capital_ratio", "number", True, ("basel ratio", "ratio", "tier 1 ratio")),
        Column("spread", "number", True, ("bond spread", "credit spread")),
    ),
)


def funding_cost(observations: pd.DataFrame, normal_ratio: float | None = None) -> tuple[dict[str, Any], Result]:
    """spread = a * (normal ratio - ratio)³ + b, in percentage points (Jo 2012, Appendix 1), and the scenario for it.

    As in the model, a ratio above the normal one adds nothing. `normal_ratio` is a share; by default it is fitted too.
    """
    from scipy.optimize import minimize_scalar

    ratio, spread = (observations[name].to_numpy(float) for name in ("capital_ratio", "spread"))
    if np.unique(ratio).size < 4:
        raise InputError("A cubic needs at least four different capital ratios", "Add observations.")
    if ratio.max() < 1 or spread.max() > 50:
        raise InputError("The figures do not look like percentages", "Give both in percent, such as 12.5 and 0.85.")

    def fit(normal: float) -> tuple[np.ndarray, np.ndarray]:
        design = np.column_stack([(normal - ratio).clip(0) ** 3, np.ones(ratio.size)])
        coefficients = np.linalg.lstsq(design, spread)[0]
        return coefficients, design @ coefficients

    def misfit(normal: float) -> float:
        return float(((fit(normal)[1] - spread) ** 2).sum())

    if normal_ratio is None:
        grid = np.linspace(ratio.min(), ratio.max() + np.ptp(ratio), 201)
        best = int(np.argmin([misfit(normal) for normal in grid]))
        bounds = grid[max(0, best - 1)], grid[min(200, best + 1)]
        normal_ratio = float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-10}).x) / 100
    elif not 0 < normal_ratio < 1:
        raise InputError(f"--normal-ratio is {normal_ratio}", "Give a share, such as 0.1462.")
    (coefficient, intercept), fitted = fit(100 * normal_ratio)
    if coefficient <= 0 or not spread.var():
        raise InputError(
            "Spreads do not rise as the capital ratio falls, so the model does not apply", "Check the data."
        )
    r_squared = 1 - misfit(100 * normal_ratio) / (spread.var() * spread.size)
    parameters = {"cost_coefficient": float(coefficient), "normal_ratio": normal_ratio}
    table = pd.DataFrame({"capital_ratio": ratio, "spread": spread, "fitted": fitted}).sort_values(
        "capital_ratio", ignore_index=True
    )
    return {"parameters": parameters}, Result(
        "calibrate-funding-cost",
        summary=parameters | {"intercept": intercept, "r_squared": r_squared, "observations": ratio.size},
        tables={"fit": table},
        findings=(
            f"spread = {coefficient:.4g} × ({100 * normal_ratio:.4g} − ratio)³ + {intercept:.4g}, "
            f"with R² {r_squared:.3f}.",
        ),
        charts=(
            Chart(
                "line",
                "fit",
                "capital_ratio",
                ("spread", "fitted"),
                "Spreads and the calibrated cubic",
                shared_axis=True,
            ),
        ),
    )


def series_values(frame: pd.DataFrame, what: str) -> pd.DataFrame:
    """The numeric columns of a wide table, in order of date."""
    if "date" in frame:
        if frame["date"].duplicated().any():
            raise InputError(
                f"{listing(frame['date'][frame['date'].duplicated()], 3)} appears twice", "Keep one row.", file=what
            )
        frame = frame.set_index("date").sort_index()
    return frame.select_dtypes("number")


def by_quarter(tables: list[pd.DataFrame], what: str) -> pd.DataFrame:
    """Join series on their quarter, whichever day of it their files name."""
    frames = []
    for table in tables:
        file = table.attrs.get("file", what)
        if "date" not in table:
            raise InputError("There is no column date", "Give the first column that name.", file=file)
        values = series_values(table, file)
        values.index = pd.PeriodIndex(pd.to_datetime(values.index), freq="Q")
        if values.index.duplicated().any():
            raise InputError("It has several rows in one quarter", "Give quarterly series.", file=file)
        frames.append(values)
    joined = pd.concat(frames, axis=1).sort_index()
    if joined.columns.duplicated().any():
        raise InputError(f"Two series are called {listing(joined.columns[joined.columns.duplicated()])}", "Rename one.")
    return joined


def default_rates(
    history: list[pd.DataFrame], macro: list[pd.DataFrame], stress: Mapping[str, float]
) -> tuple[dict[str, Any], Result]:
    """A scenario for systemic-risk (Gauthier et al. 2010, section 4.1). Rates are in percent.

    Each sector's rate, as log odds, is regressed on the macroeconomic series. The scenario's mean is the fit at
    the stressed values, and its spread and correlations are those of the history, as in the paper's footnote 23.
    """
    from scipy.special import expit, logit

    rates = by_quarter(history, "the history") / 100
    drivers = by_quarter(macro, "the macroeconomic series") if macro else rates.iloc[:, :0]
    for name in stress:
        if name not in drivers:
            raise InputError(f"--stress names {name!r}, which is not a macroeconomic series", suggestion(name, drivers))
    quarters = rates.dropna().index.intersection(drivers.dropna().index)
    if len(quarters) < drivers.shape[1] + 8:
        raise InputError(
            f"The series share only {len(quarters)} complete quarters", f"Give at least {drivers.shape[1] + 8}."
        )
    left_out, rates, drivers = len(rates) - len(quarters), rates.loc[quarters], drivers.loc[quarters]
    if not ((rates > 0) & (rates < 1)).all(axis=None) or not rates.std().all():
        raise InputError("A default rate is constant, or not between 0 and 100", "Give rates in percent, above zero.")
    design, odds = np.column_stack([np.ones(len(quarters)), drivers]), logit(rates.to_numpy())
    coefficients, _, rank, _ = np.linalg.lstsq(design, odds)
    if rank < design.shape[1]:
        raise InputError("The macroeconomic series are collinear", "Leave one out.")
    stressed = expit(np.array([1, *(stress.get(name, drivers[name].mean()) for name in drivers)]) @ coefficients)
    table = pd.DataFrame(
        {
            "sector": rates.columns,
            "historical_mean": rates.mean().to_numpy(),
            "historical_peak": rates.max().to_numpy(),
            "mean": stressed if macro else rates.mean().to_numpy(),
            "deviation": rates.std().to_numpy(),
            "r_squared": 1 - (odds - design @ coefficients).var(axis=0) / odds.var(axis=0),
            **{f"slope_{name}": slopes for name, slopes in zip(drivers, coefficients[1:], strict=True)},
        }
    )
    sectors = {row.sector: {"mean": float(row.mean), "deviation": float(row.deviation)} for row in table.itertuples()}
    notes = [f"{left_out} quarters of the history lack some series and were left out."] if left_out else []
    notes += [
        f"The stress puts {name} outside its history, so the fit is extrapolated."
        for name, value in stress.items()
        if not drivers[name].min() <= value <= drivers[name].max()
    ]
    summary = {"quarters": len(quarters), "first": str(quarters[0]), "last": str(quarters[-1])}
    scenario = {"correlation": rates.corr().to_numpy().tolist(), "order": list(sectors), "sectors": sectors}
    return scenario, Result(
        "calibrate-default-rates", {"stress": dict(stress)}, summary, {"sectors": table}, tuple(notes)
    )


def check_sectors(system: System, prices: pd.DataFrame, clusters: int | None, returns: bool, seed: int) -> Result:
    """k-means on the correlations of share prices (Jo 2012, Appendix 2), set against the declared sectors."""
    from scipy.cluster.vq import kmeans, vq
    from scipy.special import comb

    series = series_values(prices, prices.attrs.get("file", "the prices")).sort_index(axis=1)
    sector = system.text("sector").iloc[system.positions(series.columns, "price column")].fillna("none").to_numpy()
    correlation = (series.pct_change() if returns else series).corr(min_periods=8)
    if correlation.isna().any(axis=None):
        worst = correlation.isna().sum().idxmax()
        raise InputError(
            f"The prices of {worst} are constant, or overlap too little with others", "Leave that column out."
        )
    count = len(set(sector)) if clusters is None else clusters
    if not 2 <= count <= len(sector):
        raise InputError(
            f"{count} clusters cannot be formed from {len(sector)} institutions", "Give --clusters, from 2."
        )
    centres, _ = kmeans(correlation.to_numpy(), count, iter=100, thresh=1e-10, rng=np.random.default_rng(seed))
    table = pd.DataFrame(
        {"id": series.columns, "sector": sector, "cluster": pd.factorize(vq(correlation.to_numpy(), centres)[0])[0] + 1}
    )
    counts = pd.crosstab(table["sector"], table["cluster"])
    table["with_its_sector"] = table["cluster"] == table["sector"].map(counts.idxmax(axis=1))
    both, by_sector, by_cluster = (
        comb(part, 2).sum() for part in (counts.to_numpy(), counts.sum(axis=1), counts.sum())
    )
    chance = by_sector * by_cluster / comb(len(table), 2)
    spread = (by_sector + by_cluster) / 2 - chance
    summary = {
        "clusters": len(centres),
        "agreement": table["with_its_sector"].mean(),
        "adjusted_rand_index": (both - chance) / spread if spread else 1.0,
    }
    crossed = counts.stack().rename("institutions").reset_index()
    return Result(
        "sectors-check",
        {"clusters": count, "returns": returns, "seed": seed},
        summary,
        {"institutions": table, "clusters": crossed},
        findings=(
            f"{int(table['with_its_sector'].sum())} of {len(table)} institutions fall in their sector's main cluster.",
        ),
        charts=(
            Chart("heatmap", "clusters", "cluster", ("institutions",), "Clusters against declared sectors", "sector"),
        ),
    )
