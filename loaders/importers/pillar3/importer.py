"""`import pillar3`: requirements, liquidity and funding from the EBA's Pillar 3 data hub."""

from pathlib import Path

from knockon.loaders.importers.declaration import Importer
from knockon.loaders.importers.pillar3.join import Pillar3
from knockon.loaders.importers.pillar3.labels import settle_labels
from knockon.loaders.importers.pillar3.options import Pillar3Options
from knockon.loaders.importers.pillar3.reports import read_reports
from knockon.loaders.importers.unused import mark_unused
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.returns import Returns


def read_pillar3(path: Path, options: Pillar3Options, reading: Reading) -> Returns:
    """Pillar 3 reports from the EBA's hub, alone or to fill in another source."""
    returns = Returns(settled=True)
    add_pillar3(returns, path, options, reading)
    return returns


def add_pillar3(returns: Returns, path: Path, options: Pillar3Options, reading: Reading) -> None:
    """Read the reports at a path, to fill in these returns and whatever they are joined with."""
    reports = read_reports(path, reading, returns)
    settle_labels(reports, options.filed_in)
    mark_unused(returns.remarks)
    returns.supplement = Pillar3(reports, options, reading)


IMPORTER = Importer(Pillar3Options, read_pillar3, "pillar3-2025/ --period 2025-12 --to-unit millions --as p3")
