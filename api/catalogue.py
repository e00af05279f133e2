"""What knockon offers, and the options of each, for a front end such as the command line."""

from knockon.analytics.estimation.options import EstimateParameters
from knockon.analytics.registry import MODELS, find_model
from knockon.analytics.reverse import REVERSIBLE, ReverseParameters
from knockon.cypher.library import named_queries
from knockon.examples import EXAMPLES, find_example
from knockon.loaders.assemble import Joining
from knockon.loaders.documents import presets
from knockon.loaders.files import Reading
from knockon.loaders.registry import IMPORTERS
from knockon.loaders.selection import Selection
from knockon.running import SAMPLING
from knockon.sources import Source
from knockon.sweeping import SweepParameters, preparation_options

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
