"""Look back at results: explain one, compare two, or repeat one."""

from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from knockon.analytics.registry import find_model
from knockon.analytics.studies import comparison, explanation
from knockon.cypher.store.runs import read_run, run_facts, system_of_run
from knockon.model.errors import InputError
from knockon.model.notes import as_notes
from knockon.model.recipe import Recipe
from knockon.model.result import Result
from knockon.model.version import VERSION
from knockon.runs.running import perform
from knockon.systems.sources import narrowed

if TYPE_CHECKING:
    from knockon.model.system import System
    from knockon.workspace import Workspace


def recall(workspace: "Workspace", run: str | Result) -> tuple[Result, "System", Recipe]:
    """A result with the system that it ran on, from the database or from memory."""
    if isinstance(run, Result) and run.run is None:
        if run.system is None or run.recipe is None:
            raise InputError(f"This {run.model} result is not a run on one system", "Give the result of a model.")
        return run, run.system, run.recipe
    result, recipe = read_run(workspace.database, str(run.run) if isinstance(run, Result) else run)
    result = find_model(recipe.model).described(result)
    return result, narrowed(system_of_run(workspace.database, str(result.run)), recipe.subgraph), recipe


def explain(workspace: "Workspace", run: str | Result, institution: str, trigger: str | None) -> Result:
    result, system, recipe = recall(workspace, run)
    system.positions([institution])
    stored, notes = result, []
    if recipe.action in ("sweep", "ensemble"):
        raise InputError(
            f"This {recipe.action} is many runs, so it has no one loss to explain",
            "Run the model once, and explain that run.",
        )
    if underlying := find_model(recipe.model).explained_by:
        known = find_model(underlying).parameters.options()
        recipe = replace(
            recipe,
            model=underlying,
            parameters={name: value for name, value in recipe.parameters.items() if name in known},
        )
        result = perform(recipe, system)
        notes.append(f"These are the losses of the {underlying} on which this {stored.model} run rests.")
    if "trigger" not in result.trace.outcomes:
        raise InputError(
            f"The model {recipe.model} traces no losses, so there is none to explain",
            "Its figures are in the run's tables: see `knockon runs show`.",
        )
    listed = result.tables.get("triggers")
    labels = list(listed["trigger"] if listed is not None else result.trace.outcomes["trigger"].unique()) or ["shock"]
    case = explanation.choose_case(result.trace, labels, institution, trigger)
    hurt = len(explanation.hurt_in(result.trace, institution))
    if result.trace.threshold and len(labels) > 1:
        # The graph left small losses out, so the one case is run again for the exact split.
        again = replace(recipe, parameters={**recipe.parameters, "trigger": [case], "each": False})
        result = perform(again, system)
    if len(labels) > 1 and trigger is None:
        which = f"this is the worst for {institution}" if hurt else f"none costs {institution} enough to be recorded"
        notes.append(f"Of the run's {len(labels):,} triggers, {which}. Choose another with --trigger.")
    explained = explanation.explain(find_model(recipe.model), system, result, institution, case)
    return replace(explained, run=stored.run, snapshot=stored.snapshot, notes=(*explained.notes, *notes))


def compare(workspace: "Workspace", first: str | Result, second: str | Result) -> Result:
    one, other = recall(workspace, first), recall(workspace, second)
    results, systems, recipes = (one[0], other[0]), (one[1], other[1]), (one[2], other[2])
    alike = len({(recipe.action, recipe.model) for recipe in recipes}) == 1
    units = [(system.currency, system.unit) for system in systems]
    if any(None not in pair and pair[0] != pair[1] for pair in zip(*units, strict=True)):
        raise InputError(
            f"The runs are in different units: {units[0]} and {units[1]}", "Compare runs in one currency and unit."
        )

    def rerun(system: "System", side: int) -> Result:
        # A shock's rows for institutions that this mixture lacks have nothing to fall on.
        inputs = {
            name: table[table["id"].isin(system.ids)] if name == "shock" else table
            for name, table in recipes[side].inputs.items()
        }
        return perform(replace(recipes[side], inputs=inputs), system)

    with workspace.computing():
        return comparison.compare(results, systems, rerun if alike else None, find_model(recipes[0].model).headline)


def replay(workspace: "Workspace", run: str) -> Result:
    stored, system, recipe = recall(workspace, run)
    with workspace.computing():
        different = comparison.differences(stored, perform(recipe, system))
    version = run_facts(workspace.database, str(stored.run))["version"]
    parts = pd.DataFrame({"part": ["summary", *stored.tables]})
    finding = (
        f"The replay differs from the stored run in: {', '.join(different)}."
        if different
        else "The replay gives the same result."
    )
    summary = {"same": not different, "stored_version": version, "version": VERSION}
    tables = {"parts": parts.assign(same=~parts["part"].isin(different))}
    return Result(
        stored.model,
        stored.parameters,
        summary,
        tables,
        tuple(note.at_level("info") if note.level == "caution" else note for note in as_notes(stored.notes)),
        (finding,),
        run=stored.run,
        snapshot=stored.snapshot,
    )
