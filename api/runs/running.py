"""Carry out a recipe on a system. Runs, replays, comparisons and explanations all come through here."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from knockon.analytics.estimation.options import EstimateParameters
from knockon.analytics.registry import find_model
from knockon.model.errors import InputError
from knockon.model.recipe import Recipe
from knockon.model.result import Result
from knockon.model.system import System
from knockon.resources.reader import resolve, separate
from knockon.systems.sources import Given, load, source_of, take

if TYPE_CHECKING:
    from knockon.cypher.store.snapshots import Snapshot
    from knockon.workspace import Workspace

SAMPLING = ("density", "seed", "balance", "liabilities_from", "by_layer")  # the options of --ensemble


def perform(recipe: Recipe, system: System) -> Result:
    model = find_model(recipe.model)
    if recipe.action == "sweep":
        from knockon.runs.sweeping import sweep

        return sweep(recipe, {None: system})
    parameters = model.parameters.build({**recipe.parameters, **recipe.inputs})
    if recipe.action == "ensemble":
        from knockon.analytics.studies.ensemble import ensemble

        sampling = dict(recipe.options)
        return ensemble(recipe.model, system, parameters, sampling.pop("size"), EstimateParameters(**sampling))
    if recipe.action == "reverse":
        from knockon.analytics.studies.reverse import ReverseParameters, reverse

        return reverse(recipe.model, system, parameters, ReverseParameters(**recipe.options))
    return model.run(system, parameters)


def start(
    workspace: "Workspace", action: str, model: str, given: Given, options: dict[str, Any], own: dict[str, Any]
) -> Result:
    """`own` holds the action's options, and `options` those of the source and the model."""
    source, declared, notes = source_of(given, options), find_model(model).parameters, list[str]()
    if action == "ensemble":
        own |= take(options, set(SAMPLING) - set(declared.options())) | (
            {"seed": options["seed"]} if "seed" in options else {}
        )
    elif stray := set(options) & set(SAMPLING) - set(declared.options()):
        raise InputError(
            f"--{min(stray).replace('_', '-')} only goes with --ensemble here", "Give --ensemble N, or leave it out."
        )
    parameters, inputs = separate(resolve(declared, options, workspace.reading, notes).values())
    loaded = load(workspace, given, source)
    recipe = Recipe(action, model, parameters, own, loaded.subgraph, inputs)
    with workspace.computing():
        result = perform(recipe, loaded.system)
    return finish(
        workspace,
        replace(result, notes=(*loaded.notes, *notes, *result.notes), system=loaded.system),
        recipe,
        loaded.snapshot,
    )


def finish(workspace: "Workspace", result: Result, recipe: Recipe, snapshot: "Snapshot | None") -> Result:
    """Write a result back, if it came from a snapshot."""
    shown = {name: value for name, value in recipe.subgraph.items() if name != "ids"}
    result = replace(result, parameters={**result.parameters, **shown}, recipe=recipe)
    if snapshot is None:
        return result
    from knockon.cypher.store.runs import write_run

    trace, notes = result.trace, result.notes
    if trace.threshold:
        limit = f"under {trace.threshold:.1%} of capital" if trace.threshold <= 1 else "that tip nobody over"
        notes += (f"The graph holds every failure and total, but leaves out single losses {limit}.",)
    result = replace(result, notes=notes, snapshot=snapshot.name, tracer=lambda: trace)
    return replace(result, run=write_run(workspace.database, snapshot, result, recipe))
