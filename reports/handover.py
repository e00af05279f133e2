"""Choose the form of a report from its file's name."""

from collections.abc import Sequence
from pathlib import Path

from knockon.model.errors import InputError
from knockon.model.fingerprint import fingerprint
from knockon.model.result import Result
from knockon.model.system import System
from knockon.reports.disclosure import publishable


def write_report(results: Sequence[Result], file: Path, publish: bool, title: str | None) -> None:
    """Each result must carry the system that it ran on."""
    form, systems = file.suffix.lower(), [result.system for result in results if result.system is not None]
    if form not in (".html", ".htm", ".xlsx", ".graphml"):
        raise InputError(
            "A report cannot be saved in this form", "End the name in .html, .xlsx or .graphml.", file=file
        )
    if not systems:
        raise InputError("There is no run to report", "Name at least one.")
    units = (
        " ".join(filter(None, (systems[0].currency, systems[0].unit)))
        if len({(s.currency, s.unit) for s in systems}) == 1
        else ""
    )
    if publish:
        if form == ".graphml":
            raise InputError(
                "A network shows single institutions, so it cannot be published", "Publish .html or .xlsx."
            )
        if any(system.ids.tolist() != systems[0].ids.tolist() for system in systems):
            raise InputError(
                "The runs cover different institutions, whose figures could be found by subtraction",
                "Publish runs on one set of institutions.",
            )
        if title and any(
            name.casefold() in title.casefold() for name in (*systems[0].names, *systems[0].ids) if len(name) > 2
        ):
            raise InputError("The title names an institution", "Change it.")
        results = [publishable(system, result) for system, result in zip(systems, results, strict=True)]
    file.parent.mkdir(parents=True, exist_ok=True)
    if form == ".xlsx":
        from knockon.reports.workbook import write_workbook

        write_workbook(results, file)
    elif form == ".graphml":
        from knockon.reports.graphml import write_graphml

        _refuse_edits_between(systems, results)
        write_graphml(systems[0], results, file)
    else:
        from knockon.reports.html import render

        file.write_text(render(results, title or "Contagion report", units, publish), "utf-8")


def _refuse_edits_between(systems: Sequence[System], results: Sequence[Result]) -> None:
    """One run's results on another's figures would describe a run that never was."""
    seen: dict[str, str] = {}
    for system, result in zip(systems, results, strict=True) if len(results) > 1 else ():
        source = repr((result.snapshot, result.recipe and result.recipe.subgraph))
        if seen.setdefault(source, known_by := fingerprint(system)) != known_by:
            raise InputError("The runs used different figures, and GraphML holds one network", "Write a file for each.")
