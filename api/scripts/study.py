"""A whole exercise from one TOML file: imports, estimates, runs and reports, in the order written."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from knockon import catalogue
from knockon.loaders.parsing.documents import load_document
from knockon.model.documents import Section
from knockon.model.errors import InputError, KnockonError, listing, suggestion
from knockon.model.parameters import Option
from knockon.model.result import Result
from knockon.runs.running import SAMPLING

if TYPE_CHECKING:
    from knockon.workspace import Workspace

# Each step has one of these keys, and the options of the command of that name.
VERBS = ("import", "example", "estimate", "consolidate", "run", "remedy", "reverse", "sweep", "report")
_PATHS = ("path", "files", "out", "report", "plot")


def run_study(workspace: "Workspace", file: Path) -> Result:
    """Every step is checked before the first is run. A snapshot that holds the same figures already is reused."""
    study = Section(load_document(file.absolute()), file.name).allow(("title", "step"))
    steps = [_checked(number, dict(entry.values), file) for number, entry in enumerate(study.sections("step"), 1)]
    if not steps:
        raise study.error("step", "is missing", "Add a [[step]] for each import, run and report.")
    results: dict[str, Result] = {}
    rows, notes = [], list[str]()
    for number, (verb, target, options) in enumerate(steps, 1):
        label = str(options.pop("label", number))
        try:
            result = _perform(workspace, verb, target, options, results, study.values.get("title"))
        except KnockonError as error:
            raise type(error)(f"{file.name}, step {number} ({verb}): {error}") from error
        if result.recipe is not None and result.system is not None:
            results[label] = result
        rows.append(
            (number, f"{verb} {Path(target).name}", result.snapshot, result.run, next(iter(result.findings), None))
        )
        notes += [note for note in result.notes if note not in notes]
    table = pd.DataFrame(rows, columns=["step", "action", "snapshot", "run", "finding"])
    return Result("study", {"file": file.name}, {"steps": len(rows)}, {"steps": table}, tuple(notes))


def _checked(number: int, step: dict[str, Any], file: Path) -> tuple[str, str, dict[str, Any]]:
    step = {key.replace("-", "_"): value for key, value in step.items()}
    verbs = ["sweep"] if "sweep" in step else [verb for verb in VERBS if verb in step]
    try:
        if len(verbs) != 1:
            raise InputError("It must name exactly one action", f"Give one of: {listing(VERBS, 20)}.")
        verb = verbs[0]
        declared, others, needed = _allowed(verb, str(step[verb]))
        if missing := [key for key in needed if key not in step]:
            raise InputError(f"{listing(missing)} is missing", "Add it.")
        for key, value in step.items():
            option = declared.get(key)
            if option is None and key not in (verb, "label", *others, *needed):
                raise InputError(f"{key} is not an option of {verb}", suggestion(key, [*declared, *others, *needed]))
            # Paths are relative to the study file. A name with no ending is a preset.
            if key in _PATHS or (option and option.from_file and isinstance(value, str) and Path(value).suffix):
                step[key] = str(file.parent / value)
            elif option and not option.from_file:
                option.check(value)
        step |= (
            {"with": [file.parent / path for path in Section(step, file.name).texts("with")]} if "with" in step else {}
        )
    except InputError as error:
        raise InputError(f"{file.name}, step {number}: {error}") from error
    return verb, str(step.pop(verb)), step


def _allowed(verb: str, target: str) -> tuple[Mapping[str, Option], tuple[str, ...], tuple[str, ...]]:
    """A step's declared options, its other keys, and the keys that it needs."""
    source = catalogue.Source.options()
    if verb == "import":
        if target not in catalogue.IMPORTERS:
            raise InputError(f"There is no importer {target!r}", suggestion(target, catalogue.IMPORTERS))
        return (
            catalogue.Selection.options() | catalogue.IMPORTERS[target].options.options() | catalogue.Joining.options(),
            ("with", "with_snapshots", "previous", "all_periods"),
            ("path", "as"),
        )
    if verb == "example":
        return catalogue.find_example(target).parameters.options(), (), ("as",)
    if verb in ("estimate", "consolidate"):
        return source | (catalogue.EstimateParameters.options() if verb == "estimate" else {}), (), ("as",)
    if verb == "report":
        return {}, ("runs", "publish", "title"), ()
    model = catalogue.find_model(f"remedy-{target}" if verb == "remedy" else target).parameters.options()
    if verb == "sweep":
        return (
            catalogue.preparation_options() | catalogue.SweepParameters.options() | source | model,
            ("plot",),
            ("vary",),
        )
    extra = catalogue.ReverseParameters.options() if verb == "reverse" else {}
    return source | model | extra, ("plot", *(("ensemble", *SAMPLING) if verb == "run" else ())), ()


def _perform(
    workspace: "Workspace",
    verb: str,
    target: str,
    options: dict[str, Any],
    results: dict[str, Result],
    title: str | None,
) -> Result:
    name = options.pop("as", None)
    if verb == "import":
        return workspace.import_returns(
            target, options.pop("path"), name, reuse=True, others=options.pop("with", ()), **options
        )
    if verb == "example":
        return workspace.example(target, name, reuse=True, **options)
    if verb in ("estimate", "consolidate"):
        return getattr(workspace, verb)(
            name=name, reuse=True, **{"method" if verb == "estimate" else "by": target}, **options
        )
    if verb == "report":
        labels = [str(label) for label in options.pop("runs", results)]
        if unknown := [label for label in labels if label not in results]:
            raise InputError(f"No earlier run has the label {listing(unknown)}", suggestion(unknown[0], results))
        workspace.report(
            [results[label] for label in labels],
            target,
            publish=options.get("publish", False),
            title=options.get("title", title),
        )
        return Result("report", findings=(f"Wrote {target}.",))
    plot = options.pop("plot", None)
    result = getattr(workspace, verb)(target, **options)
    if plot:
        workspace.plot(result, plot)
    return result
