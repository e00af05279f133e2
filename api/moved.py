"""Modules that have moved stay importable under their old paths, as the very same objects."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Old path: present path, both after `knockon.`
MOVED = {
    "analytics.balance_sheet": "analytics.contagion.balance_sheet",
    "analytics.calibration": "analytics.estimation.calibration",
    "analytics.cascade": "analytics.models.cascade",
    "analytics.cases": "analytics.contagion.cases",
    "analytics.clearing": "analytics.models.clearing",
    "analytics.comparison": "analytics.studies.comparison",
    "analytics.consolidation": "analytics.edits.consolidation",
    "analytics.debtrank": "analytics.models.debtrank",
    "analytics.ensemble": "analytics.studies.ensemble",
    "analytics.explanation": "analytics.studies.explanation",
    "analytics.failures": "analytics.contagion.failures",
    "analytics.fire_sale": "analytics.models.fire_sale",
    "analytics.funding": "analytics.models.funding.model",
    "analytics.funding_scenario": "analytics.models.funding.scenario",
    "analytics.funding_spiral": "analytics.models.funding.spiral",
    "analytics.liquidity": "analytics.models.liquidity",
    "analytics.liquidity.actions": "analytics.models.liquidity.actions",
    "analytics.liquidity.books": "analytics.models.liquidity.books",
    "analytics.liquidity.income": "analytics.models.liquidity.income",
    "analytics.liquidity.ladders": "analytics.models.liquidity.ladders",
    "analytics.liquidity.macro": "analytics.models.liquidity.macro",
    "analytics.liquidity.model": "analytics.models.liquidity.model",
    "analytics.liquidity.scoring": "analytics.models.liquidity.scoring",
    "analytics.liquidity.settings": "analytics.models.liquidity.settings",
    "analytics.liquidity.simulation": "analytics.models.liquidity.simulation",
    "analytics.liquidity.story": "analytics.models.liquidity.story",
    "analytics.liquidity.waterfall": "analytics.models.liquidity.waterfall",
    "analytics.parallel": "analytics.solvers.parallel",
    "analytics.remedies": "analytics.studies.remedies",
    "analytics.remedies.capital_programme": "analytics.studies.remedies.capital_programme",
    "analytics.remedies.capital_search": "analytics.studies.remedies.capital_search",
    "analytics.remedies.cascade": "analytics.studies.remedies.cascade",
    "analytics.remedies.fire_sale": "analytics.studies.remedies.fire_sale",
    "analytics.remedies.funding": "analytics.studies.remedies.funding",
    "analytics.remedies.problem": "analytics.studies.remedies.problem",
    "analytics.remedies.search": "analytics.studies.remedies.search",
    "analytics.reverse": "analytics.studies.reverse",
    "analytics.scenario_names": "analytics.contagion.scenario_names",
    "analytics.settlement": "analytics.solvers.settlement",
    "analytics.structure": "analytics.models.structure",
    "analytics.systemic": "analytics.models.systemic",
    "analytics.systemic.capital": "analytics.models.systemic.capital",
    "analytics.systemic.equilibrium": "analytics.models.systemic.equilibrium",
    "analytics.systemic.merton": "analytics.models.systemic.merton",
    "analytics.systemic.risk": "analytics.models.systemic.risk",
    "analytics.systemic.rules": "analytics.models.systemic.rules",
    "analytics.systemic.scenarios": "analytics.models.systemic.scenarios",
    "analytics.systemic.search": "analytics.models.systemic.search",
    "analytics.systemic.tally": "analytics.models.systemic.tally",
    "analytics.tracing": "analytics.contagion.tracing",
    "calibrating": "runs.calibrating",
    "cluster": "resources.executor",
    "cypher.adhoc": "cypher.queries.adhoc",
    "cypher.backup": "cypher.server.backup",
    "cypher.blobs": "cypher.store.blobs",
    "cypher.browser": "cypher.server.browser",
    "cypher.checksum": "cypher.store.tables.checksum",
    "cypher.cleanup": "cypher.store.cleanup",
    "cypher.download": "cypher.server.download",
    "cypher.edits": "cypher.store.tables.edits",
    "cypher.format": "cypher.store.format",
    "cypher.graph_tables": "cypher.store.tables.graph",
    "cypher.kept": "cypher.store.tables.kept",
    "cypher.layout": "cypher.store.tables.layout",
    "cypher.library": "cypher.queries.library",
    "cypher.migration": "cypher.store.migration",
    "cypher.opening": "cypher.store.opening",
    "cypher.ownership": "cypher.store.ownership",
    "cypher.properties": "cypher.store.properties",
    "cypher.runs": "cypher.store.runs",
    "cypher.snapshots": "cypher.store.snapshots",
    "cypher.writing": "cypher.store.writing",
    "demo": "scripts.demo",
    "graphs": "systems.graphs",
    "importing": "systems.importing",
    "inputs": "resources.reader",
    "loaders.assemble": "loaders.joining.assemble",
    "loaders.body": "loaders.parsing.layout.body",
    "loaders.breakdowns": "loaders.parsing.sums.breakdowns",
    "loaders.columns": "loaders.parsing.layout.columns",
    "loaders.corep": "loaders.importers.corep.importer",
    "loaders.corep_filings": "loaders.importers.corep.filings",
    "loaders.corep_taxonomy": "loaders.importers.corep.taxonomy",
    "loaders.counterparties": "loaders.joining.counterparties",
    "loaders.documents": "loaders.parsing.documents",
    "loaders.eba": "loaders.importers.eba.importer",
    "loaders.files": "loaders.parsing.sheets.files",
    "loaders.findings": "loaders.parsing.sums.findings",
    "loaders.folder": "loaders.importers.folder",
    "loaders.formats": "loaders.parsing.sheets.formats",
    "loaders.fry15": "loaders.importers.fry15",
    "loaders.grid": "loaders.parsing.sheets.grid",
    "loaders.headers": "loaders.parsing.layout.headers",
    "loaders.joins": "loaders.joining.joins",
    "loaders.labels": "loaders.parsing.cells.labels",
    "loaders.layouts": "loaders.parsing.layout.layouts",
    "loaders.ledgers": "loaders.parsing.sums.ledgers",
    "loaders.losses": "loaders.parsing.losses",
    "loaders.map_entries": "loaders.importers.mapped.entries",
    "loaders.mapping": "loaders.importers.mapped.importer",
    "loaders.matrix": "loaders.importers.matrix.importer",
    "loaders.matrix_labels": "loaders.importers.matrix.labels",
    "loaders.networks": "loaders.parsing.sheets.networks",
    "loaders.own_files": "loaders.parsing.sheets.own_files",
    "loaders.panels": "loaders.parsing.layout.panels",
    "loaders.periods": "loaders.parsing.cells.periods",
    "loaders.places": "loaders.parsing.places",
    "loaders.proposal": "loaders.importers.mapped.proposal",
    "loaders.records": "loaders.parsing.cells.records",
    "loaders.remarks": "loaders.parsing.remarks",
    "loaders.selection": "loaders.parsing.selection",
    "loaders.set_aside": "loaders.parsing.cells.set_aside",
    "loaders.sheets": "loaders.parsing.sheets.opening",
    "loaders.sum_search": "loaders.parsing.sums.search",
    "loaders.tables": "loaders.parsing.tables",
    "loaders.totals": "loaders.parsing.sums.totals",
    "loaders.values": "loaders.parsing.cells.values",
    "loaders.workbooks": "loaders.parsing.sheets.workbooks",
    "local_database": "resources.local_database",
    "panels": "systems.panels",
    "querying": "runs.querying",
    "review": "runs.review",
    "running": "runs.running",
    "sources": "systems.sources",
    "study": "scripts.study",
    "sweeping": "runs.sweeping",
    "loaders.sums": "loaders.parsing.sums.verdicts",
}


class OldPaths:
    """A finder and loader for Python's import system."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "knockon" or old not in MOVED:
            return None
        return ModuleSpec(name, self)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        present = import_module("knockon." + MOVED[old.removeprefix("knockon.")])
        sys.modules[old] = present


def install() -> None:
    """It must come first: an old package's path would otherwise load a second copy of its modules."""
    if not any(isinstance(finder, OldPaths) for finder in sys.meta_path):
        sys.meta_path.insert(0, OldPaths())
