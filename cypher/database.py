"""A connection to the user's own Neo4j, or to the local one, whose errors are put in plain words."""

import logging
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import neo4j
from neo4j import exceptions

from knockon.cypher.connection import Connection
from knockon.cypher.server.local import LocalServer
from knockon.model.errors import InputError, KnockonError

PREFIX = "CYPHER 5 "  # so that a query means the same on a newer server
Rows = Callable[..., list[dict[str, Any]]]  # runs a query with parameters, in or outside a write
logging.getLogger("neo4j").addHandler(logging.NullHandler())


class Database:
    """Sessions on one server. It connects, and starts the local server, when it is first used."""

    def __init__(self, server: LocalServer, connection: Connection | None = None) -> None:
        self.server = server
        self.connection = (connection or Connection()).completed()
        self.uri = self.connection.uri
        self.name = self.connection.database
        self.checked = False  # whether the stored format has been looked at
        self._driver: neo4j.Driver | None = None

    @property
    def address(self) -> str:
        """For messages: without any password that the URI holds."""
        if self.uri is None:
            return "the local database"
        scheme, separator, rest = self.uri.rpartition("://")
        return scheme + separator + rest.rpartition("@")[2]

    def close(self) -> None:
        if self._driver is not None:
            self._driver.close()
        self._driver = None
        self.checked = False

    @contextmanager
    def session(self, write: bool = False) -> Iterator[neo4j.Session]:
        with self._explained():
            self._driver = self._driver or self._connect()
            mode = neo4j.WRITE_ACCESS if write else neo4j.READ_ACCESS
            marks = self._driver.execute_query_bookmark_manager
            with self._driver.session(database=self.name, default_access_mode=mode, bookmark_manager=marks) as session:
                try:
                    yield session
                except KeyboardInterrupt:
                    # A message may be half sent or half read. Closing the connections makes the server roll back.
                    self.close()
                    raise

    def rows(self, query: str, /, **parameters: Any) -> list[dict[str, Any]]:
        with self.session() as session:
            return [dict(record) for record in session.run(PREFIX + query, parameters)]

    def _connect(self) -> neo4j.Driver:
        named = self.connection.named
        if self.uri and "@" in self.uri:
            fix = f"Put them in {named('username')} and {named('password')}."
            raise InputError(f"{named('uri')} holds a user or password", fix)
        uri = self.uri or self.server.start().uri
        user = self.connection.username or "neo4j"
        password = self.connection.password if self.uri else self.server.password
        settings: dict[str, Any] = {
            "connection_timeout": 10,
            "telemetry_disabled": True,
            "notifications_min_severity": "OFF",
        }
        if self.connection.ca_file:
            uri = uri.replace("+s://", "://")
            settings |= {"encrypted": True, "trusted_certificates": neo4j.TrustCustomCAs(self.connection.ca_file)}
        try:
            if not uri.lower().startswith(("bolt", "neo4j")):
                raise ValueError("Only Bolt will do: the driver's HTTP transport is a preview.")
            driver = neo4j.GraphDatabase.driver(uri, auth=(user, password) if password else None, **settings)
        except (exceptions.ConfigurationError, ValueError, OSError) as error:
            fix = (
                "Give an address such as bolt://host:7687 or neo4j+s://host, "
                f"and a readable {named('ca_file')} if you set one."
            )
            raise InputError(f"{named('uri')} is {self.address!r}, which cannot be used", fix) from error
        # The local server opens its port a moment before its database.
        deadline = time.monotonic() + (0 if self.uri else 60)
        while True:
            try:
                with driver.session(database=self.name) as session:
                    session.run(PREFIX + "RETURN 1").consume()
                return driver
            except (exceptions.Neo4jError, exceptions.DriverError, ValueError) as error:
                if time.monotonic() > deadline or isinstance(error, exceptions.AuthError) or not self.server.running():
                    driver.close()
                    raise self._unreachable(error) from error
                time.sleep(0.2)

    def _unreachable(self, error: Exception) -> KnockonError:
        code = str(getattr(error, "code", ""))
        said = "".join(traceback.format_exception(error))
        named = self.connection.named
        if "Security" in code:
            where = f"{named('username')} and {named('password')}" if self.uri else str(self.server.password_file)
            return KnockonError(f"The user name or password was refused by {self.address}. Check {where}.")
        if "DatabaseNotFound" in code:
            return KnockonError(f"There is no database {self.name!r} at {self.address}. Check {named('database')}.")
        if "Statement" in code:
            return KnockonError(f"The server at {self.address} is too old. knockon needs Neo4j 5.26 or later.")
        if "CERTIFICATE_VERIFY_FAILED" in said:
            return KnockonError(
                f"The TLS certificate of {self.address} is not trusted. "
                f"Set {named('ca_file')} to its authority's certificate."
            )
        if self.uri:
            secure = "+s" in urlsplit(self.uri).scheme
            hint = (
                "that it offers TLS (if not, drop the +s)"
                if secure
                else "whether it needs TLS (then use bolt+s:// or neo4j+s://)"
            )
            return KnockonError(
                f"Could not reach Neo4j at {self.address}. Check {named('uri')}, that the server is up, and {hint}."
            )
        return KnockonError(f"The local database does not answer. The log is {self.server.log_file}.")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (exceptions.ServiceUnavailable, exceptions.SessionExpired) as error:
            self._driver = None  # the next use connects again, and starts the local server if need be
            raise KnockonError(
                f"The connection to {self.address} was lost. Earlier snapshots and runs are safe: "
                "run the command again."
            ) from error
        except exceptions.Neo4jError as error:
            raise _translated(error) from error


def _translated(error: exceptions.Neo4jError) -> KnockonError:
    code = str(error.code)
    message = " ".join(str(error.message).split("\n")[0].split())
    if "TimedOut" in code:
        return KnockonError("The query timed out. Narrow it, or raise --timeout.")
    if "Memory" in code:
        return KnockonError(
            "Neo4j ran out of memory. Narrow the work, or set KNOCKON_HEAP=4g and run `knockon db stop`."
        )
    if "No space left" in str(error.message) or "TransactionLogError" in code or "TransactionCommitFailed" in code:
        return KnockonError(
            "Neo4j could not write: its disk may be full. Free some space, run `knockon db stop`, and try again."
        )
    if "ClientError.Statement" in code or "ClientError.Procedure" in code:
        return InputError(f"Neo4j refused the query: {message}", "Correct it.")
    return KnockonError(f"Neo4j reported {code.rpartition('.')[2]}: {message}")
