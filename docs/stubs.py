"""Write api/models.pyi, which shows editors and mypy the classes of `knockon.models`: python docs/stubs.py"""

import textwrap
from pathlib import Path

from knockon import models
from knockon.calls.typed import keywords_of
from knockon.model.parameters import Option

STUB = Path(__file__).parent.parent / "api" / "models.pyi"
HEAD = """\
# Written by docs/stubs.py from the models' own declarations.
# fmt: off
# ruff: noqa: E501

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

import pandas as pd

{imports}

NAMES: dict[str, str]
"""


def annotation(option: Option) -> str:
    """What a caller may pass, which is wider than what the field holds."""
    single = option.type.__name__
    if option.choices:
        single = "Literal[" + ", ".join(f'"{choice}"' for choice in option.choices) + "]"
    if option.document:
        single = "str | Path | Mapping[str, Any]"
    elif option.table is not None:
        single = "str | Path | pd.DataFrame"
    elif option.many:
        pairs = " | Mapping[str, float]" if "=" in (option.metavar or "") else ""
        single = f"{single} | Iterable[{single}]{pairs}"
    return single + " | None" if option.default is None else single


def class_stub(name: str) -> str:
    whole = getattr(models, name)
    summary, _, *helps = whole.__doc__.splitlines()
    described = [textwrap.fill(line, 120, initial_indent=" " * 4, subsequent_indent=" " * 8) for line in helps]
    lines = [f"class {name}({whole.plain.__name__}):", f'    """{summary}', "", *described, '    """', ""]
    lines += ["    def __init__(", "        self,", "        *,"]
    for key, option in keywords_of(whole.plain).items():
        lines.append(f"        {key}: {annotation(option)} = {option.default!r},".replace("'", '"'))
    return "\n".join([*lines, "    ) -> None: ...", ""])


def stub() -> str:
    plain = [getattr(models, name).plain for name in models.NAMES]
    imports = sorted(f"from {kind.__module__} import {kind.__name__}" for kind in plain)
    return "\n".join([HEAD.format(imports="\n".join(imports)), *map(class_stub, models.NAMES)])


if __name__ == "__main__":
    STUB.write_text(stub(), "utf-8")
