"""A group of commands that are listed from a table, and built only when one is asked for."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from knockon.model.errors import suggestion


class Family(click.Group):
    """`summaries` gives each command's line of help. It is called late, since it may import plug-ins."""

    def __init__(
        self,
        name: str,
        help: str,
        example: str,
        summaries: Callable[[], Mapping[str, str]],
        build: Callable[[str], click.Command],
        **settings: Any,
    ) -> None:
        super().__init__(name, help=help, epilog=f"\b\nExample: knockon {example}", **settings)
        self.summaries = summaries
        self.build = build

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.summaries())

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        known = self.summaries()
        if name in known:
            return self.build(name)
        if not ctx.resilient_parsing:
            ctx.fail(f"There is no command {name!r}. {suggestion(name, known)}")
        return None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self.summaries().items()))
