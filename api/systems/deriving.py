"""New systems from an example, or from another system."""

from dataclasses import dataclass, replace

from knockon.analytics.estimation.options import EstimateParameters
from knockon.examples import find_example
from knockon.loaders.parsing.sheets.files import Reading
from knockon.model.parameters import Parameters
from knockon.model.result import Result
from knockon.model.system import System
from knockon.resources.store import Store
from knockon.systems.destination import Destination
from knockon.systems.sources import Loaded, Origin, load


@dataclass(frozen=True)
class ExampleRequest:
    example: str
    parameters: Parameters
    destination: Destination


@dataclass(frozen=True)
class Estimation:
    origin: Origin
    parameters: EstimateParameters
    destination: Destination


@dataclass(frozen=True)
class Consolidation:
    origin: Origin
    by: str
    destination: Destination


def build_example(store: Store, request: ExampleRequest) -> Result:
    """One of the systems that ship with knockon. Its other files, such as a shock, are tables of the result."""
    request.destination.check(store)
    built = find_example(request.example).build(request.parameters)
    system = built.system
    summary = {"institutions": system.size, "exposures": len(system.exposures)}
    account = Result("example", request.parameters.describe(), summary, built.files, tuple(system.caveats()))
    return request.destination.deliver(store, system, account)


def estimate_exposures(store: Store, reading: Reading, request: Estimation) -> Result:
    """The source, with exposures estimated from its totals."""
    from knockon.analytics.estimation.estimate import estimate

    request.destination.check(store)
    loaded = load(store, reading, request.origin)
    return _deliver(store, request.destination, loaded, *estimate(loaded.system, request.parameters))


def consolidate_system(store: Store, reading: Reading, request: Consolidation) -> Result:
    """The source, with its institutions added up. Layers are chosen afterwards, so that stakes in others cancel."""
    from knockon.analytics.edits.consolidation import consolidate

    request.destination.check(store)
    source = request.origin.source
    loaded = load(store, reading, replace(request.origin, source=replace(source, layer=())))
    return _deliver(store, request.destination, loaded, *consolidate(loaded.system, request.by, source.layer))


def _deliver(store: Store, destination: Destination, parent: Loaded, system: System, account: Result) -> Result:
    account = replace(account, notes=(*parent.notes, *account.notes))
    return destination.deliver(store, system, account, parent.snapshot)
