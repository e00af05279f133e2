"""Starter queries for Neo4j Browser. They return paths, which it draws."""

from urllib.parse import urlencode

from knockon.cypher.server.local import LOOPBACK, Running

_LATEST = "MATCH (s:Snapshot:KnockonOwned) WITH s ORDER BY s.created DESC LIMIT 1\n"
STARTERS = {
    "largest exposures": _LATEST
    + "MATCH path = (:Institution {snapshot: s.name})-[e:EXPOSED_TO]->()\nRETURN path ORDER BY e.amount DESC LIMIT 40",
    "exposure paths": _LATEST
    + "MATCH (a:Institution {snapshot: s.name}) WHERE a.capital > 0 WITH a ORDER BY a.capital DESC LIMIT 1\n"
    "MATCH path = (a) ((x)<-[e:EXPOSED_TO]-(y) WHERE e.amount >= 0.1 * y.capital){1,3} ()\nRETURN path LIMIT 50",
    "contagion chain": "MATCH (r:Run:KnockonOwned {traced: true})-[:ON]->(s)\n"
    "WITH r, s ORDER BY r.created DESC LIMIT 1\n"
    "MATCH (r)-[o:OUTCOME {failed: true}]->() WITH r, s, o.trigger AS trigger, count(*) AS n ORDER BY n DESC LIMIT 1\n"
    "MATCH path = (:Institution {snapshot: s.name})-[:TRANSMITTED {run: r.id, trigger: trigger, decisive: true}]->(b)\n"
    "WHERE (r)-[:OUTCOME {trigger: trigger, failed: true}]->(b)\nRETURN path LIMIT 100",
}


def browser_link(server: Running, query: str) -> str:
    """The page, with this query in its editor. The password is never part of an address."""
    return f"http://{LOOPBACK}:{server.http}/browser/?" + urlencode(
        {"dbms": f"bolt://neo4j@{LOOPBACK}:{server.bolt}", "cmd": "edit", "arg": query}
    )
