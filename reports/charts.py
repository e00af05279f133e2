"""Draw the charts that results declare. The colours are Okabe and Ito's, which colour-blind readers can tell apart."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from knockon.model.errors import InputError
from knockon.model.result import Chart, Result
from knockon.reports.cells import is_number, text_of
from knockon.reports.files import check_plot

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7", "#555555", "#F0E442", "#AAAAAA")
MOST_BARS, MOST_LINES, MOST_CELLS, WIDTH = 15, 10, 30, 10.0
STYLE = {
    "text.parse_math": False,  # a name with dollar signs stays a name
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e5e5e5",
    "legend.frameon": False,
    "svg.hashsalt": "knockon",
}


def rows_of(result: Result, chart: Chart) -> pd.DataFrame:
    frame = result.tables[chart.table]
    frame = frame[frame[chart.only[0]] == chart.only[1]] if chart.only else frame
    if chart.until:
        frame = frame[frame.groupby(chart.by or np.zeros(len(frame)))[chart.until].cumsum() <= 1]
    return frame.dropna(subset=list(chart.y), how="all") if set(chart.y) <= set(frame) else frame[:0]


def save_charts(result: Result, file: Path) -> None:
    check_plot(file)
    charts = [chart for chart in result.charts if len(rows_of(result, chart))]
    if not charts:
        raise InputError("This result has nothing to chart", "A sweep can be charted with up to three axes.")
    file.parent.mkdir(parents=True, exist_ok=True)
    with _styled():
        heights = [_height(chart, rows_of(result, chart)) for chart in charts]
        figure = Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
        for part, chart in zip(
            figure.subfigures(len(charts), 1, squeeze=False, height_ratios=heights).ravel(), charts, strict=True
        ):
            _draw(part, chart, rows_of(result, chart))
        # A chart travels without its notes, so it carries the word itself.
        if basis := [
            word for word in ("illustrative", "calibrated", "estimated") if any(word in note for note in result.notes)
        ]:
            figure.supxlabel(
                f"Rests on {' and '.join(basis)} figures.", x=0.99, ha="right", fontsize=8, color="#555555"
            )
        figure.savefig(file, dpi=130)


def chart_svg(result: Result, chart: Chart) -> bytes:
    frame, stream = rows_of(result, chart), io.BytesIO()
    with _styled():
        figure = Figure(figsize=(WIDTH, _height(chart, frame)), layout="constrained")
        _draw(figure, chart, frame)
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return stream.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")
        yield


def _panels(chart: Chart, frame: pd.DataFrame) -> list[tuple[str, pd.DataFrame, tuple[str, ...]]]:
    together = chart.shared_axis or chart.kind in ("stacked", "waterfall")
    groups = (
        [
            (f"{_words(chart.panels)} = {text_of(value)}", rows)
            for value, rows in frame.groupby(chart.panels, sort=False)
        ]
        if chart.panels
        else [("", frame)]
    )
    return [
        (title, rows, columns)
        for columns in ([chart.y] if together else [(name,) for name in chart.y])
        for title, rows in groups[:12]
    ]


def _shape(count: int) -> tuple[int, int]:
    across = 2 if count == 4 else min(3, count)
    return math.ceil(count / across), across


def _height(chart: Chart, frame: pd.DataFrame) -> float:
    return 0.4 + 3.3 * _shape(len(_panels(chart, frame)))[0]


def _draw(figure: Figure | SubFigure, chart: Chart, frame: pd.DataFrame) -> None:
    panels = _panels(chart, frame)
    grid = figure.subplots(*_shape(len(panels)), squeeze=False).ravel()
    draw = {
        "line": _lines,
        "bars": _bars,
        "stacked": _stacked,
        "heatmap": _heatmap,
        "histogram": _histogram,
        "waterfall": _waterfall,
    }[chart.kind]
    for axes, (title, rows, columns) in zip(grid, panels, strict=False):
        axes.set_title(title)
        draw(axes, chart, rows, columns, frame)
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    handles, labels = grid[0].get_legend_handles_labels()
    if len(labels) > 1:
        figure.legend(
            handles, labels, loc="outside right center", title=_words(chart.by) if chart.kind != "stacked" else None
        )
    figure.suptitle(text_of(chart.title), x=0.01, ha="left", fontweight="bold")


def _words(name: str | None) -> str:
    return text_of(name or "").replace("_", " ")


def _label(value: object) -> str:
    text = text_of(value).lstrip("_")
    return text if len(text) <= 28 else text[:27] + "…"


def _lines_to_draw(chart: Chart, whole: pd.DataFrame) -> tuple[pd.Index, str]:
    """Of too many series, those that move most in the last column, and then the highest; and a title that says so."""
    name = chart.y[-1]
    values = whole.groupby(chart.by, sort=False)[name]
    low, high = values.min().astype(float), values.max().astype(float)
    moves = (high - low).where(high - low > 1e-9 * whole[name].abs().max(), 0)
    chosen = pd.DataFrame({"moves": moves, "high": high}).nlargest(MOST_LINES, ["moves", "high"]).index
    moving, of = int((moves > 0).sum()), f"{MOST_LINES} of {len(moves):,}"
    if moving >= MOST_LINES:
        return chosen, f"The {of} whose {_words(name)} moves most"
    rest = "highest" if high[moves == 0].nunique() > 1 else "first"
    if moving:
        return chosen, f"{of}: the {moving} whose {_words(name)} moves, and the {rest}"
    return chosen, f"No {_words(name)} moves: the {rest} {of}"


def _lines(axes: Axes, chart: Chart, rows: pd.DataFrame, columns: tuple[str, ...], whole: pd.DataFrame) -> None:
    series = (
        [(_label(value), part, columns[0]) for value, part in rows.groupby(chart.by, sort=False)]
        if chart.by
        else [(_words(name), rows, name) for name in columns]
    )
    if len(series) > MOST_LINES:
        chosen, title = _lines_to_draw(chart, whole)
        axes.set_title(f"{axes.get_title()} {title}".strip())
        series = [entry for entry in series if entry[1][chart.by].iloc[0] in chosen]
    for (label, part, column), colour, marker in zip(series, cycle(COLOURS[:7]), cycle("osD^vPX*<>")):
        part = (
            part.sort_values(chart.x)
            if is_number(part[chart.x])
            else part.assign(**{chart.x: part[chart.x].map(_label)})
        )
        axes.plot(
            part[chart.x],
            part[column].astype(float),
            color=colour,
            marker=marker,
            markersize=4,
            markevery=max(1, len(part) // 15),
            label=label,
        )
    axes.set(xlabel=_words(chart.x), ylabel=_words(columns[0]))
    if pd.api.types.is_integer_dtype(rows[chart.x]):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    elif not is_number(rows[chart.x]):
        axes.tick_params("x", labelrotation=25)
    axes.grid(axis="y")


def _bars(axes: Axes, chart: Chart, rows: pd.DataFrame, columns: tuple[str, ...], whole: pd.DataFrame) -> None:
    (column,), count = columns, len(rows)
    if not is_number(rows[chart.x]):
        rows = rows.sort_values(chart.y[0], key=np.abs, ascending=False, kind="stable")
        rows = rows[rows[chart.y[0]] != 0] if count > MOST_BARS and rows[chart.y[0]].any() else rows
    rows = rows.head(MOST_BARS)
    if len(rows) < count:
        axes.set_title(f"{len(rows)} of {count:,}")
    labels = rows[chart.x].map(_label) + (" · " + rows[chart.by].map(_label) if chart.by else "")
    bars = axes.barh(range(len(rows)), rows[column].astype(float), color=COLOURS[0], height=0.7)
    axes.bar_label(bars, [text_of(value) for value in rows[column]], padding=3, fontsize=8.5)
    axes.set_yticks(range(len(rows)), labels)
    axes.set(
        xlabel=_words(column),
        ylabel=_words(chart.x) if is_number(rows[chart.x]) else None,
        ylim=(max(len(rows), 4) - 0.4, -0.6),
    )
    axes.margins(x=0.12)
    if pd.api.types.is_integer_dtype(rows[column]):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _stacked(axes: Axes, chart: Chart, rows: pd.DataFrame, columns: tuple[str, ...], whole: pd.DataFrame) -> None:
    if len(rows) > MOST_CELLS and not is_number(rows[chart.x]):
        axes.set_title(f"The largest {MOST_CELLS} of {len(rows):,}")
        rows = rows.loc[rows[list(columns)].sum(axis=1).nlargest(MOST_CELLS).index]
    bottom = np.zeros(len(rows))
    for column, colour in zip(columns, cycle(COLOURS)):
        axes.bar(
            range(len(rows)),
            rows[column],
            bottom=bottom,
            color=colour,
            edgecolor="white",
            linewidth=0.4,
            label=_words(column.removesuffix("_points")),
        )
        bottom = bottom + rows[column].to_numpy(float)
    _ticks(axes, rows[chart.x])
    axes.set_xlabel(_words(chart.x))
    axes.grid(axis="y")


def _ticks(axes: Axes, values: pd.Series | pd.Index) -> None:
    labels = [_label(value) for value in values]
    step = math.ceil(len(labels) / 7) if is_number(values) else 1
    slanted: dict[str, Any] = (
        {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        if not is_number(values) and sum(map(len, labels)) > 45
        else {}
    )
    axes.set_xticks(range(len(labels))[::step], labels[::step], **slanted)


def _heatmap(axes: Axes, chart: Chart, rows: pd.DataFrame, columns: tuple[str, ...], whole: pd.DataFrame) -> None:
    (column,) = columns
    grid = (
        rows.assign(_all="")
        .pivot_table(column, chart.by or "_all", chart.x, sort=is_number(rows[chart.x]), dropna=False)
        .astype(float)
    )
    if not is_number(grid.index) and not is_number(grid.columns):
        if max(grid.shape) > MOST_CELLS:
            axes.set_title(f"The highest {MOST_CELLS} of {max(grid.shape):,}")
        grid = grid.loc[
            sorted(grid.mean(axis=1).nlargest(MOST_CELLS).index), sorted(grid.mean().nlargest(MOST_CELLS).index)
        ]
    low, high = float(whole[column].min()), float(whole[column].max())
    image = axes.imshow(
        grid, cmap="Blues", aspect="auto", origin="lower" if is_number(grid.index) else "upper", vmin=low, vmax=high
    )
    _ticks(axes, grid.columns)
    step = math.ceil(len(grid) / 15)
    axes.set_yticks(range(len(grid))[::step], [_label(value) for value in grid.index[::step]])
    axes.set(xlabel=_words(chart.x), ylabel=_words(chart.by))
    if grid.size <= 64:
        for (row, at), value in np.ndenumerate(grid.to_numpy()):
            axes.text(
                at,
                row,
                text_of(float(f"{value:.3g}")),
                ha="center",
                va="center",
                fontsize=8,
                color="white" if value > (low + high) / 2 else "black",
            )
    whole_numbers = bool((whole[column].dropna() % 1 == 0).all())
    axes.figure.colorbar(image, ax=axes, label=_words(column), ticks=MaxNLocator(6, integer=whole_numbers))


def _histogram(axes: Axes, chart: Chart, rows: pd.DataFrame, columns: tuple[str, ...], whole: pd.DataFrame) -> None:
    (column,) = columns
    values = rows[column].dropna()
    flat = np.ptp(values) <= 1e-9 * values.abs().max()
    edges = np.histogram_bin_edges(values[:1] if flat else values, 30).tolist()
    for (label, part), colour, hatch in zip(
        rows.groupby(chart.by, sort=False) if chart.by else [("", rows)],
        cycle(COLOURS[1::-1] if chart.by else COLOURS),
        cycle(("", "///")),
    ):
        axes.hist(
            part[column].dropna(), edges, color=colour, alpha=0.6, hatch=hatch, edgecolor="white", label=_label(label)
        )
    axes.set(xlabel=_words(column), ylabel="count")
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _waterfall(axes: Axes, chart: Chart, rows: pd.DataFrame, columns: tuple[str, ...], whole: pd.DataFrame) -> None:
    """The need, each source of cash that reduces it, and what is left."""
    row = rows.sort_values([columns[-1], columns[-2], columns[0]]).iloc[-1]
    values = row[list(columns)].to_numpy(float)
    left = values[0] - np.cumsum(values[1:-1])
    colours = [COLOURS[6], *(COLOURS[0] if value >= 0 else COLOURS[3] for value in values[1:-1]), COLOURS[1]]
    bars = axes.bar([_words(name) for name in columns], values, bottom=[0, *left, 0], color=colours)
    axes.bar_label(bars, [text_of(value) for value in values], padding=2)
    axes.use_sticky_edges = False
    axes.set(
        title=f"{_label(row[chart.x])}, quarter {row['quarter']}",
        ylabel="cash still needed",
        ylim=(0, 1.12 * max(values[0], *left)),
    )
