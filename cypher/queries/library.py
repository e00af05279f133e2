"""The named queries. Each is a .cypher file whose opening comments give its purpose and its parameters.

    // Purpose: one sentence.
    // Parameter limit (int, default 20): The most rows.

`$snapshot` is always given. A query that uses `$run` gets the latest contagion run unless one is named.
"""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

from knockon.model.errors import InputError, suggestion
from knockon.model.parameters import Option

_PARAMETER = re.compile(r"// Parameter (\w+) \((\w+)(?: (\S+) to (\S+))?(?:, (required|default \S+))?\): (.*)")
_TYPES = {"int": int, "float": float, "text": str, "id": str, "flag": bool}


@dataclass(frozen=True)
class NamedQuery:
    name: str
    purpose: str
    text: str
    options: dict[str, Option]
    required: tuple[str, ...]

    @property
    def needs_run(self) -> bool:
        return "$run" in self.text


@cache
def named_queries() -> dict[str, NamedQuery]:
    queries = {}
    for file in sorted(files("knockon.cypher.queries").iterdir(), key=str):
        if not file.name.endswith(".cypher"):
            continue
        text, name = file.read_text("utf-8"), file.name.removesuffix(".cypher").replace("_", "-")
        options, required = {}, []
        for key, kind, low, high, rule, help in _PARAMETER.findall(text):
            default = rule.removeprefix("default ") if rule.startswith("default") else None
            lowest, highest = (float(low), float(high)) if low else (None, None)
            options[key] = Option(
                key, _TYPES[kind], default, False, help, lowest, highest, metavar="ID" if kind == "id" else None
            )
            required += [key] if rule == "required" else []
        queries[name] = NamedQuery(
            name, text.splitlines()[0].removeprefix("// Purpose: "), text, options, tuple(required)
        )
    return queries


def find_query(name: str) -> NamedQuery:
    if name not in named_queries():
        raise InputError(f"There is no query {name!r}", suggestion(name, named_queries()))
    return named_queries()[name]
