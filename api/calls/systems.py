"""Requests that make a system."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from knockon.analytics.estimation.options import EstimateParameters
from knockon.calls.keywords import Keywords
from knockon.examples import find_example
from knockon.loaders.joining.assemble import Joining
from knockon.loaders.parsing.selection import Selection
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.registry import find_importer
from knockon.resources.reader import resolve
from knockon.systems.deriving import Estimation, ExampleRequest
from knockon.systems.destination import Destination
from knockon.systems.importing import Import, Tables
from knockon.systems.sources import SourceArgument


def parse_import(
    kind: str,
    path: Tables,
    options: Mapping[str, Any],
    reading: Reading,
    destination: Destination,
    others: Sequence[Tables] = (),
    with_snapshots: Sequence[str] = (),
    previous: str | None = None,
) -> Import:
    """An importer may declare an option of the selection, such as `period`, and then gets it too."""
    declared = find_importer(kind).options
    keywords = Keywords(options)
    notes: list[str] = []
    joining = resolve(Joining, keywords.take(Joining.options()), reading, notes)
    selection = keywords.parse(Selection)
    shared = {name: value for name, value in selection.values().items() if name in declared.options()}
    return Import(
        path,
        importer=kind,
        options=resolve(declared, keywords.left | shared, reading, notes),
        selection=selection,
        joining=joining,
        others=_several(others),
        with_snapshots=_several(with_snapshots),
        previous=previous,
        destination=destination,
        notes=tuple(notes),
    )


def _several(given: Any) -> tuple[Any, ...]:
    """One name or path stands for itself, and not for its letters."""
    return (given,) if isinstance(given, str | Path | Mapping | pd.DataFrame) else tuple(given)


def parse_example(example: str, options: Mapping[str, Any], destination: Destination) -> ExampleRequest:
    """The example's own options are all that there are."""
    return ExampleRequest(example, find_example(example).parameters.build(options), destination)


def parse_estimation(given: SourceArgument, options: Mapping[str, Any], destination: Destination) -> Estimation:
    """Here `layer` names the layer to estimate, and does not narrow the source."""
    keywords = Keywords(options)
    layer = keywords.take(["layer"])
    origin = keywords.origin(given)
    return Estimation(origin, EstimateParameters.build(keywords.left | layer), destination)
