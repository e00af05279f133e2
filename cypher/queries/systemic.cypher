// Purpose: The institutions that do most harm: as a trigger, and by the losses that they pass on.
// Parameter limit (int 1 to 100000, default 20): The most rows.
MATCH (:Run {id: $run})-[totals:TOTALS]->(bank:Institution {snapshot: $snapshot})
RETURN bank.id AS id, bank.name AS name, totals.failures_caused AS failures_caused,
       totals.loss_caused AS loss_caused, totals.loss_passed_on AS loss_passed_on
ORDER BY failures_caused DESC, loss_caused DESC, loss_passed_on DESC, id LIMIT $limit
