"""Any model over a grid of its parameters, of an example's options, of estimates and of snapshots."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, InvalidOperation
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from knockon.analytics.estimation.options import EstimateParameters
from knockon.analytics.registry import find_model
from knockon.analytics.solvers.parallel import each
from knockon.examples import EXAMPLES, find_example
from knockon.model.errors import InputError, KnockonError, counted, listing, suggestion
from knockon.model.notes import caution, cautions
from knockon.model.parameters import Option, Parameters, option
from knockon.model.recipe import Recipe
from knockon.model.result import Chart, Result, figures
from knockon.model.system import System
from knockon.resources.reader import read_value, resolve, separate
from knockon.runs.running import finish
from knockon.systems.sources import Given, load, source_of, take

if TYPE_CHECKING:
    from knockon.workspace import Workspace

MOST_RUNS = 200_000
_RUNNING = ("price", "total_sales")  # columns of a collected table that keep their last value after a run has ended


@dataclass(frozen=True)
class SweepParameters(Parameters):
    example: str | None = option(None, "Run on this example, whose options can be varied too.", choices=tuple(EXAMPLES))
    networks: int = option(1, "Average over this many random networks of an example or a sampled estimate.", low=1)
    consolidate: str | None = option(None, "Consolidate by this column, after any estimate.", metavar="COLUMN")
    table: str | None = option(None, "Also collect this table of each run, such as rounds, and chart it.")
    metric: tuple[str, ...] = option(
        (), "A column to chart. Repeat it for several; the default is the model's headline."
    )
    chart: str | None = option(
        None, "The default is a heat map for two axes of numbers.", choices=("line", "heatmap", "bars")
    )


def preparation_options(example: str | None = None) -> dict[str, Option]:
    """The options that shape the system before the model runs."""
    examples = [find_example(name).parameters.options() for name in ([example] if example else EXAMPLES)]
    shaping = {
        name: declared for options in (*examples, EstimateParameters.options()) for name, declared in options.items()
    }
    return {name: declared for name, declared in shaping.items() if name != "layer"}


def start_sweep(
    workspace: "Workspace", model: str, given: Given, vary: Mapping[str, Any] | Sequence[str], options: dict[str, Any]
) -> Result:
    source, settings = source_of(given, options), SweepParameters(**take(options, SweepParameters.options()))
    declared, notes = find_model(model).parameters, list[str]()
    shaping = {
        name: item
        for name, item in preparation_options(settings.example).items()
        if settings.example or name in EstimateParameters.options()
    }
    known = shaping | declared.options() | {"snapshot": Option("snapshot", str, None, False, "")}
    axes = _axes(vary, known)
    if both := [name for name in axes if name in options or (name == "snapshot" and source.snapshot)]:
        raise InputError(f"{listing(both)} is both given and varied", "Leave one out.")
    fixed = take(options, set(shaping) - set(declared.options())) | (
        {"seed": options["seed"]} if "seed" in options else {}
    )
    parameters, inputs = separate(resolve(declared, options, workspace.reading, notes).values())
    documents: dict[str, Any] = {}
    for name in (name for name in axes if known[name].from_file):
        plain, tables = separate(
            {f"{name}={label}": read_value(known[name], label, workspace.reading, notes) for label in axes[name]}
        )
        documents, inputs = documents | plain, inputs | tables
    own = {"axes": axes, "fixed": fixed, "documents": documents, "given": sorted(options), **settings.values()}
    loaded = {}
    if settings.example and (given is not None or any(source.values().values()) or "snapshot" in axes):
        raise InputError("--example is the source, so it takes no snapshot, files or subgraph", "Leave one out.")
    if not settings.example:
        loaded = {
            name: load(workspace, given, replace(source, snapshot=name or source.snapshot))
            for name in axes.get("snapshot", [None])
        }
    if settings.consolidate and source.layer:
        notes.append(
            caution(
                "--layer acts before --consolidate, so claims and stakes of other layers inside a group still count "
                "in its assets and capital. To drop them, sweep a system made by `knockon consolidate --layer`."
            )
        )
    first = next(iter(loaded.values()), None)
    recipe = Recipe("sweep", model, parameters, own, first.subgraph if first else {}, inputs)
    with workspace.computing():
        result = sweep(recipe, {name: item.system for name, item in loaded.items()})
    result = replace(
        result, notes=(*(first.notes if first else ()), *notes, *result.notes), system=first.system if first else None
    )
    return finish(workspace, result, recipe, first.snapshot if first and source.snapshot else None)


def _axes(vary: Mapping[str, Any] | Sequence[str], known: Mapping[str, Option]) -> dict[str, list[Any]]:
    vary = [vary] if isinstance(vary, str) else vary
    entries = vary.items() if isinstance(vary, Mapping) else [entry.partition("=")[::2] for entry in vary]
    axes: dict[str, list[Any]] = {}
    for name, values in entries:
        name = name.strip().lstrip("-").replace("-", "_")
        if name not in known:
            raise InputError(f"--vary names {name!r}, which is not a parameter here", suggestion(name, known))
        if not isinstance(values, str):
            values = list(islice(values, MOST_RUNS + 1)) if isinstance(values, Iterable) else [values]
        if name in axes or not values:
            raise InputError(
                f"--vary gives {name} twice, or gives it no values", f"Write it once, like {name}=0.2,0.6,1."
            )
        values = _values(values, known[name]) if isinstance(values, str) else values
        axes[name] = list(dict.fromkeys(_axis_value(known[name], value) for value in values))
    if not axes:
        raise InputError("Nothing is varied", "Give --vary, such as --vary=lgd=0.2,0.6,1 or --vary=lgd=0:1:0.1.")
    return axes


def _axis_value(declared: Option, value: Any) -> Any:
    """A value as it stands in the sweep's table: a file by its name, and a list joined by plus signs."""
    if declared.from_file:
        if not isinstance(value, str | Path):
            raise InputError(
                f"A value of {declared.name} to vary is a {type(value).__name__}", "Give files or presets."
            )
        return str(value)
    if declared.many:
        return "+".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return declared.check(value)


def _values(text: str, declared: Option) -> list[str]:
    if declared.type not in (int, float) or ":" not in text:
        return [value.strip() for value in text.split(",")]
    try:
        first, last, step = map(Decimal, text.split(":"))
        count = int((last - first) / step) + 1
    except (InvalidOperation, ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MOST_RUNS:
        raise InputError(
            f"{text!r} is not a range of up to {MOST_RUNS:,} values", "Write first:last:step, such as 0:1:0.1."
        )
    return [str(first + step * at) for at in range(count)]


def sweep(recipe: Recipe, systems: Mapping[str | None, System]) -> Result:
    axes, model = recipe.options["axes"], find_model(recipe.model)
    settings = SweepParameters(**{name: recipe.options[name] for name in SweepParameters.options()})
    if (count := math.prod(map(len, axes.values())) * settings.networks) > MOST_RUNS:
        raise InputError(f"The sweep has {count:,} runs, past the limit of {MOST_RUNS:,}", "Use a coarser grid.")
    points = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    answers = list(each(partial(_point, recipe, settings, systems), points, "Sweep"))
    rows = [
        point | {name: value for name, value in summary.items() if name not in point}
        for point, (summary, _, _) in zip(points, answers, strict=True)
    ]
    table = pd.DataFrame(rows)
    metrics = list(settings.metric) or [model.headline]
    tables, drawn, names = (
        {"sweep": table[list(dict.fromkeys([*axes, *table.columns.intersection(metrics), *table]))]},
        "sweep",
        list(axes),
    )
    if settings.table:
        parts = [
            frame.assign(**point)[[*point, *frame.columns.difference(point, sort=False)]]
            for point, (_, frame, _) in zip(points, answers, strict=True)
        ]
        tables[drawn := settings.table] = pd.concat(parts, ignore_index=True)
        names = [answers[0][1].columns[0], *axes]
        metrics = list(settings.metric) or [answers[0][1].select_dtypes("number").columns[-1]]
    for metric in metrics:
        if metric not in tables[drawn].select_dtypes(["number", "bool"]) and settings.metric:
            raise InputError(f"--metric is {metric!r}", suggestion(metric, tables[drawn].select_dtypes("number")))
    numeric = [pd.api.types.is_numeric_dtype(tables[drawn][name]) for name in names]
    kind: Any = settings.chart or ("heatmap" if len(names) > 1 and all(numeric[:2]) and not settings.table else "line")
    by, panels, *_ = [*names[1:], None, None]
    charts = (
        (
            Chart(
                kind,
                drawn,
                names[0],
                tuple(metrics),
                f"{recipe.model}: {', '.join(metrics)}".replace("_", " "),
                by,
                panels,
            ),
        )
        if len(names) <= 3
        else ()
    )
    notes = _notes_of_points(points, [said for _, _, said in answers])
    notes = notes[:12] + ([f"Other points have {len(notes) - 12} more notes like these."] if len(notes) > 12 else [])
    notes += [f"Each row is the mean over {settings.networks} networks."] if settings.networks > 1 else []
    shown = (
        {name: value for name, value in recipe.parameters.items() if name not in axes}
        | recipe.options["fixed"]
        | {"vary": axes}
        | settings.values()
    )
    return Result(recipe.model, shown, {"points": len(points), "runs": count}, tables, tuple(notes), charts=charts)


def _notes_of_points(points: list[dict[str, Any]], said: list[tuple[str, ...]]) -> list[str]:
    """Cautions first. One that holds at some points only names the first of them."""
    counts, notes, partial_cautions = Counter(note for notes in said for note in set(notes)), {}, {}
    for point, own in zip(points, said, strict=True):
        for note in own:
            if note not in cautions(own) or counts[note] == len(points):
                notes[note] = note
            elif note not in partial_cautions:
                others = f" and {counted(counts[note] - 1, 'other point')}" if counts[note] > 1 else ""
                partial_cautions[note] = f"At {_place(point)}{others}: {note}"
    first, rest = list(partial_cautions.values())[:3], list(partial_cautions.values())[3:]
    return [*cautions(notes), *map(caution, first), *(note for note in notes if note not in cautions(notes)), *rest]


def _place(point: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value}" for name, value in point.items())


def _point(
    recipe: Recipe, settings: SweepParameters, systems: Mapping[str | None, System], point: dict[str, Any]
) -> tuple[dict[str, Any], pd.DataFrame, tuple[str, ...]]:
    model, files = find_model(recipe.model), {**recipe.options["documents"], **recipe.inputs}
    declared, shaping = model.parameters.options(), recipe.options["fixed"] | point
    values = {**recipe.parameters, **{name: table for name, table in recipe.inputs.items() if name in declared}}
    if any(name in declared and declared[name].document for name in point):
        # Each scenario brings its own [parameters], which only options that the user gave override.
        values = {
            name: value for name, value in values.items() if name in recipe.options["given"] or declared[name].from_file
        }
    values |= {
        name: files.get(f"{name}={value}", _items(value, systems) if declared[name].many else value)
        for name, value in point.items()
        if name in declared
    }
    summaries, frames = [], []
    try:
        parameters = model.parameters.build(values)
        for network in range(settings.networks):
            seeded = shaping | {"seed": shaping.get("seed", 0) + network}
            system, prepared = _prepare(systems.get(point.get("snapshot")), settings, seeded)
            result = model.run(system, parameters)
            summaries.append({**result.summary, **prepared})
            if settings.table:
                if settings.table not in result.tables:
                    raise InputError(f"--table is {settings.table!r}", suggestion(settings.table, result.tables))
                frames.append(result.tables[settings.table])
    except KnockonError as error:
        raise error.within(f"At {_place(point)}") from error
    summary = summaries[0] if len(summaries) == 1 else pd.DataFrame(map(figures, summaries)).mean().to_dict()
    return summary, _mean_table(frames), result.notes


def _items(value: str, systems: Mapping[str | None, System]) -> list[str]:
    """A plus sign joins several, unless it is part of an id."""
    return [value] if any(value in system.ids for system in systems.values()) else value.split("+")


def _prepare(
    system: System | None, settings: SweepParameters, shaping: dict[str, Any]
) -> tuple[System, dict[str, Any]]:
    facts: dict[str, Any] = {}
    if system is None:
        example = find_example(str(settings.example))
        system = example.build(example.parameters(**take(dict(shaping), example.parameters.options()))).system
    elif "snapshot" in shaping:
        facts["date"] = system.date
    if (estimating := take(dict(shaping), EstimateParameters.options())).keys() - {"seed"}:
        from knockon.analytics.estimation.estimate import estimate

        system, _ = estimate(system, EstimateParameters(**estimating))
    if settings.consolidate:
        from knockon.analytics.edits.consolidation import consolidate

        system, account = consolidate(system, settings.consolidate)
        facts["dropped_share"] = account.summary["dropped_share"]
    return system, facts


def _mean_table(frames: list[pd.DataFrame]) -> pd.DataFrame:
    if len(frames) <= 1:
        return frames[0] if frames else pd.DataFrame()
    key = frames[0].columns[0]
    if any(frame[key].duplicated().any() for frame in frames):
        raise InputError(
            f"The table has several rows for each {key}, so it cannot be averaged", "Leave out --networks."
        )
    indexed = [frame.set_index(key).select_dtypes(["number", "bool"]).astype(float) for frame in frames]
    keys = pd.concat(indexed).index.unique().sort_values()
    padded = [frame.reindex(keys).fillna(frame.filter(_RUNNING).reindex(keys).ffill()).fillna(0) for frame in indexed]
    return pd.concat(padded).groupby(level=0).mean().reset_index()
