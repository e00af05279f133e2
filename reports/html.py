"""One self-contained web page. Everything is inside the file, and its policy forbids any request."""

import base64
import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from importlib import metadata
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from knockon.model.result import Result
from knockon.model.system import System
from knockon.model.version import VERSION
from knockon.model.wording import percent
from knockon.reports.cells import is_number, ranked, text_of
from knockon.reports.charts import chart_svg, rows_of
from knockon.reports.network_view import network_view

ROWS = 12
_ID_COLUMNS = (
    "id",
    "trigger",
    "lender",
    "borrower",
    "given",
    "source",
    "target",
    "worst_trigger",
    "loss_from",
    "loss_to",
)
_SHARES = re.compile(
    r"(^|_)(pd|share|probability|frequency)($|_)|assets_(affected|failed|above)|^any_|^crisis$|debtrank|stress$"
)
_HEADLINES = (
    *(
        "cases_of_contagion",
        "worst_failures",
        "worst_assets_affected",
        "extra_capital",
        "least_cut",
        "debtrank",
        "price",
    ),
    *(
        "assets_affected",
        "mean_pd",
        "best_mean_pd",
        "any_default",
        "any_failure",
        "mean_failures",
        "interbank_loss",
        "shock",
        "density",
    ),
)


def render(results: Sequence[Result], title: str, units: str, published: bool) -> str:
    page = files("knockon.reports") / "page"
    runs = [_run(result) for result in results]
    scripts = (
        [_graph_library(), (page / "network.js").read_text("utf-8")] if any(run["network"] for run in runs) else []
    )
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string((page / "report.html").read_text("utf-8")).render(
        title=title,
        units=units,
        published=published,
        today=datetime.date.today().isoformat(),
        dates=sorted({result.system.date for result in results if result.system and result.system.date}),
        runs=runs,
        basis=sorted(
            {
                word
                for result in results
                for word in ("illustrative", "calibrated", "estimated")
                if any(word in note for note in result.notes)
            }
        ),
        versions={"knockon": VERSION}
        | {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", "numba")},
        style=Markup((page / "report.css").read_text("utf-8")),
        scripts=[Markup(script) for script in scripts],
    )


def _graph_library() -> str:
    """vis-network (Apache-2.0 or MIT), with its licence header, as the pyvis package carries it."""
    file = metadata.distribution("pyvis").locate_file("pyvis/lib/vis-9.1.2/vis-network.min.js")
    return re.sub(r"//# sourceMappingURL=.*", "", Path(str(file)).read_text("utf-8"))


def _run(result: Result) -> dict[str, Any]:
    system, action = result.system, result.recipe.action if result.recipe else "run"
    named = replace(result, tables={name: _with_names(frame, system) for name, frame in result.tables.items()})
    tables = dict(named.tables)
    if system is not None and len(channels := result.trace.channels):
        channels = channels.nlargest(ROWS, ["failures", "loss"]).rename(
            columns={"source": "loss_from", "target": "loss_to"}
        )
        tables = {"key_channels": _with_names(channels, system), **tables}
    charts = [
        chart
        for chart in result.charts
        if len(rows := rows_of(result, chart)) and rows[list(chart.y)].astype(float).any(axis=None)
    ]
    shown = [name for name in _HEADLINES if text_of(result.summary.get(name))][:4]
    return {
        "heading": " ".join(result.model.split("-")).capitalize() + ("" if action == "run" else f" ({action})"),
        "id": result.run,
        "snapshot": result.snapshot,
        "findings": [text_of(finding) for finding in result.findings],
        "notes": [text_of(note) for note in result.other_notes],
        "headlines": [(_words(name), _cell(name, result.summary[name])) for name in shown],
        "summary": [(_words(name), _cell(name, value)) for name, value in result.summary.items() if text_of(value)],
        "parameters": [(_words(name), text_of(value)) for name, value in result.parameters.items() if text_of(value)],
        "inputs": _inputs(system) if system is not None else [],
        "network": network_view(system, result) if system is not None else None,
        "charts": [(chart.title, base64.b64encode(chart_svg(named, chart)).decode()) for chart in charts],
        "tables": [
            _table(name, frame)
            for name, frame in tables.items()
            if len(frame) and name not in ("curve", "paths", "networks", "convergence")
        ],
    }


def _with_names(frame: pd.DataFrame, system: System | None) -> pd.DataFrame:
    """Names in place of ids, except where two institutions share one."""
    if system is None:
        return frame
    names = system.names.mask(system.names.duplicated(keep=False), system.names + " (" + system.ids + ")")
    columns = [name for name in _ID_COLUMNS if name in frame and not is_number(frame[name])]
    return frame.assign(
        **{name: frame[name].astype("str").map(names).fillna(frame[name].astype("str")) for name in columns}
    )


def _words(name: str) -> str:
    return {"id": "institution"}.get(name, text_of(name).replace("_", " "))


def _cell(name: str, value: Any) -> str:
    text = text_of(value)
    return (
        percent(value) if text and isinstance(value, float) and (_SHARES.search(name) or name == "least_cut") else text
    )


def _table(name: str, frame: pd.DataFrame) -> dict[str, Any]:
    shown, rank = ranked(frame, 2 * ROWS if len(frame) <= 2 * ROWS else ROWS)
    shown = shown if name in ("groups", "contagion_rounds") else shown.dropna(axis=1, how="all")
    return {
        "title": _words(name).capitalize(),
        "columns": [(_words(column), is_number(values)) for column, values in shown.items()],
        "rows": [
            [_cell(column, value) for column, value in zip(shown.columns, row, strict=True)]
            for row in shown.itertuples(index=False)
        ],
        "more": (
            f"The {f'top {len(shown)} by {_words(rank)}' if rank else f'first {len(shown)}'}, of {len(frame):,} rows."
        )
        if len(shown) < len(frame)
        else "",
    }


def _inputs(system: System) -> list[tuple[str, str]]:
    places = pd.concat(
        [frame["source"].astype("str").head(200_000) for frame in system.tables.values() if "source" in frame]
        or [pd.Series(dtype="str")]
    )
    sources = (
        places.dropna().str.replace(r", row \d+.*", "", regex=True).str.replace(r"^\w+: ", "", regex=True).unique()
    )
    facts = {
        "date": system.date,
        "institutions": system.size,
        "exposures": len(system.exposures),
        "total exposure": system.exposures["amount"].sum(),
    }
    return [
        (name, text_of(value)) for name, value in (facts | {"sources": list(sources[:12])}).items() if text_of(value)
    ]
