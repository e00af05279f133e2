"""A typed class for each model: `workspace.run(Cascade(lgd=0.6), "q2")`.

Each is its model's parameter class, and is whole once built: files are read, presets are filled in, and a wrong value
is refused. A model is imported when its class is first asked for. models.pyi shows the classes to editors and mypy.

>>> from knockon.models import Cascade
>>> Cascade(lgd=0.6, trigger="A").trigger
('A',)
"""

from knockon.analytics.registry import MODELS, find_model
from knockon.calls.typed import Whole, whole_class

NAMES = {
    "Cascade": "cascade",
    "DebtRank": "debtrank",
    "Clearing": "clearing",
    "FireSale": "fire-sale",
    "Funding": "funding",
    "Structure": "structure",
    "SystemicRisk": "systemic-risk",
    "Capital": "capital",
    "Liquidity": "liquidity",
    "CascadeRemedy": "remedy-cascade",
    "FundingRemedy": "remedy-funding",
    "FireSaleRemedy": "remedy-fire-sale",
}
__all__ = list(NAMES)


def __getattr__(name: str) -> type[Whole]:
    if name not in NAMES:
        raise AttributeError(f"module 'knockon.models' has no attribute {name!r}")
    model = NAMES[name]
    made = whole_class(name, find_model(model).parameters, MODELS[model].summary)
    return globals().setdefault(name, made)


def __dir__() -> list[str]:
    return list(NAMES)
