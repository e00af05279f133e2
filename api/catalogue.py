"""What knockon offers, and the options of each, for a front end such as the command line."""

from knockon.analytics.estimation.options import EstimateParameters
from knockon.analytics.registry import MODELS, find_model
from knockon.analytics.studies.reverse import REVERSIBLE, ReverseParameters
from knockon.cypher.queries.library import named_queries
from knockon.examples import EXAMPLES, find_example
from knockon.loaders.joining.assemble import Joining
from knockon.loaders.parsing.documents import presets
from knockon.loaders.parsing.selection import Selection
from knockon.loaders.parsing.sheets.files import Reading
from knockon.loaders.registry import IMPORTERS
from knockon.runs.running import SAMPLING
from knockon.runs.sweeping import SweepParameters, preparation_options
from knockon.systems.sources import Source

__all__ = [
    "EXAMPLES",
    "IMPORTERS",
    "MODELS",
    "REVERSIBLE",
    "SAMPLING",
    "EstimateParameters",
    "Joining",
    "Reading",
    "ReverseParameters",
    "Selection",
    "Source",
    "SweepParameters",
    "find_example",
    "find_model",
    "named_queries",
    "preparation_options",
    "presets",
]
