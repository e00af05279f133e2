"""Which Neo4j to use, from arguments or from the environment."""

import os
from dataclasses import dataclass, field, replace

from knockon.model.errors import InputError

_VARIABLES = {
    "uri": "NEO4J_URI",
    "username": "NEO4J_USERNAME",
    "password": "NEO4J_PASSWORD",
    "database": "NEO4J_DATABASE",
    "ca_file": "NEO4J_CA_FILE",
}


@dataclass(frozen=True)
class Connection:
    """A server of the user's own. With no `uri`, knockon runs its local one."""

    uri: str | None = field(default=None, repr=False)  # it may hold a password, which is refused later
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    database: str | None = None
    ca_file: str | None = None
    from_arguments: bool = False  # whether messages should name keywords, and not variables

    def completed(self) -> "Connection":
        """With the environment's value for whatever was not given. An empty `uri` asks for the local server."""
        environment = {name: os.environ.get(variable) or None for name, variable in _VARIABLES.items()}
        if self.uri is not None and environment["uri"] not in (None, self.uri):
            environment = {}  # a password that is meant for one server is never sent to another
        given = {name: value for name in _VARIABLES if (value := getattr(self, name)) is not None}
        settings = environment | given
        if not settings.get("uri"):
            if stray := [name for name in given if name != "uri"]:
                raise InputError(f"`{stray[0]}` is given, but no server", "Give `uri` too, or set NEO4J_URI.")
            return Connection(database="neo4j")
        return replace(Connection(**settings), from_arguments=self.uri is not None)  # type: ignore[arg-type]

    def named(self, setting: str) -> str:
        """What the user calls a setting."""
        return f"`{setting}`" if self.from_arguments else _VARIABLES[setting]
