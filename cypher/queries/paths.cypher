// Purpose: The strongest chains of lending from one institution to another, by their weakest link.
// Parameter from (id, required): The first lender.
// Parameter to (id, required): The last borrower.
// Parameter hops (int 1 to 4, default 3): The most exposures in a chain.
// Parameter limit (int 1 to 100, default 10): The most rows.
//
// A variable-length pattern would visit every chain of a dense network. So chains grow a step at a time, with the
// rows of each pair added up, and only the strongest limit + 1 to each institution go on. Up to four hops that loses
// none, since a later step can clash with at most one of them.
MATCH (first:Institution {snapshot: $snapshot, id: $from}), (last:Institution {snapshot: $snapshot, id: $to})
WHERE all(bank IN [first, last]
          WHERE bank:KnockonOwned OR EXISTS { (bank)-[:EXPOSED_TO]-(:KnockonOwned {snapshot: $snapshot}) })
WITH last, [{nodes: [first], amounts: [], weakest: null}] AS open0
CALL (last, open0) {
  UNWIND CASE WHEN $hops > 1 THEN open0 END AS path
  WITH path.nodes[-1] AS here, collect(path) AS paths
  MATCH (here)-[claim:EXPOSED_TO]->(next) WHERE next <> last
  WITH here, paths, next, sum(claim.amount) AS amount
  UNWIND [path IN paths WHERE amount > 0 AND NOT next IN path.nodes] AS path
  WITH next, path, amount, CASE WHEN path.weakest < amount THEN path.weakest ELSE amount END AS weakest
  ORDER BY weakest DESC
  WITH next, collect({nodes: path.nodes + next, amounts: path.amounts + amount, weakest: weakest}) AS paths
  UNWIND paths[..$limit + 1] AS path
  RETURN collect(path) AS open1
}
CALL (last, open1) {
  UNWIND CASE WHEN $hops > 2 THEN open1 END AS path
  WITH path.nodes[-1] AS here, collect(path) AS paths
  MATCH (here)-[claim:EXPOSED_TO]->(next) WHERE next <> last
  WITH here, paths, next, sum(claim.amount) AS amount
  UNWIND [path IN paths WHERE amount > 0 AND NOT next IN path.nodes] AS path
  WITH next, path, amount, CASE WHEN path.weakest < amount THEN path.weakest ELSE amount END AS weakest
  ORDER BY weakest DESC
  WITH next, collect({nodes: path.nodes + next, amounts: path.amounts + amount, weakest: weakest}) AS paths
  UNWIND paths[..$limit + 1] AS path
  RETURN collect(path) AS open2
}
CALL (last, open2) {
  UNWIND CASE WHEN $hops > 3 THEN open2 END AS path
  WITH path.nodes[-1] AS here, collect(path) AS paths
  MATCH (here)-[claim:EXPOSED_TO]->(next) WHERE next <> last
  WITH here, paths, next, sum(claim.amount) AS amount
  UNWIND [path IN paths WHERE amount > 0 AND NOT next IN path.nodes] AS path
  WITH next, path, amount, CASE WHEN path.weakest < amount THEN path.weakest ELSE amount END AS weakest
  ORDER BY weakest DESC
  WITH next, collect({nodes: path.nodes + next, amounts: path.amounts + amount, weakest: weakest}) AS paths
  UNWIND paths[..$limit + 1] AS path
  RETURN collect(path) AS open3
}
UNWIND open0 + open1 + open2 + open3 AS path
WITH last, path.nodes[-1] AS here, collect(path) AS paths
MATCH (here)-[claim:EXPOSED_TO]->(last)
WITH last, here, paths, sum(claim.amount) AS amount
UNWIND [path IN paths WHERE amount > 0] AS path
RETURN [bank IN path.nodes + last | bank.id] AS path, size(path.nodes) AS hops,
       CASE WHEN path.weakest < amount THEN path.weakest ELSE amount END AS strength, path.amounts + amount AS amounts
ORDER BY strength DESC, hops, path LIMIT $limit
