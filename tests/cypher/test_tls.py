"""A real Neo4j behind TLS: the test ends the encryption on loopback and passes the bytes on."""

import select
import socket
import socketserver
import ssl
import threading
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import trustme

from knockon import KnockonError, Workspace


@pytest.fixture
def encrypted(stored, server_environment, monkeypatch, tmp_path):
    """The address behind TLS, the plain one, and the file of the authority that signed the certificate."""
    if not server_environment:
        status = stored.db.start()
        monkeypatch.setenv("NEO4J_PASSWORD", Path(status["password_file"]).read_text())
    plain = urlsplit(server_environment.get("NEO4J_URI") or status["uri"])
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "authority.pem")

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with (
                suppress(OSError),
                context.wrap_socket(self.request, server_side=True) as client,
                socket.create_connection(("127.0.0.1", plain.port)) as server,
            ):
                while True:
                    for end in select.select([client, server], [], [])[0]:
                        if not (data := end.recv(1 << 16)):
                            return
                        (server if end is client else client).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads = True
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield f"127.0.0.1:{relay.server_address[1]}", f"127.0.0.1:{plain.port}", tmp_path / "authority.pem"
        relay.shutdown()


def test_a_tls_address_works_with_its_authority_and_otherwise_says_why(encrypted, monkeypatch):
    secure, plain, authority = encrypted

    def ask(uri):
        monkeypatch.setenv("NEO4J_URI", uri)
        with Workspace() as workspace:
            return workspace.cypher("RETURN 6 * 7 AS answer")["answer"].item()

    for uri, said in (
        (f"bolt+s://{secure}", "NEO4J_CA_FILE"),
        (f"bolt://{secure}", "needs TLS"),
        (f"bolt+s://{plain}", "offers TLS"),
    ):
        with pytest.raises(KnockonError, match=said):
            ask(uri)
    monkeypatch.setenv("NEO4J_CA_FILE", str(authority))
    assert ask(f"bolt+s://{secure}") == 42
