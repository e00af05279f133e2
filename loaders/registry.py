"""The importers. One entry gives `knockon import NAME`, its options, and a step of a study file."""

from knockon.loaders.importers import fry15, tables
from knockon.loaders.importers.corep import importer as corep
from knockon.loaders.importers.declaration import Importer
from knockon.loaders.importers.eba import importer as eba
from knockon.loaders.importers.ffiec import importer as ffiec
from knockon.loaders.importers.matrix import importer as matrix
from knockon.loaders.importers.pillar3 import importer as pillar3
from knockon.model.errors import InputError, suggestion
from knockon.model.plugins import Registry

_BUILT_IN = {
    "tables": tables.IMPORTER,
    "eba": eba.IMPORTER,
    "pillar3": pillar3.IMPORTER,
    "corep": corep.IMPORTER,
    "fry15": fry15.IMPORTER,
    "ffiec": ffiec.IMPORTER,
    "matrix": matrix.IMPORTER,
}


def _as_importer(name: str, offered: object) -> Importer:
    if not isinstance(offered, Importer):
        raise TypeError("it is not an Importer")
    offered.options.options()  # fails if they are not declared as options
    return offered


IMPORTERS = Registry("knockon.importers", _BUILT_IN, _as_importer)


def find_importer(name: str) -> Importer:
    """The importer that `knockon import NAME` runs."""
    if name not in IMPORTERS:
        raise InputError(f"There is no importer {name!r}", suggestion(name, IMPORTERS))
    return IMPORTERS[name]
