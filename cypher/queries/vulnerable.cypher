// Purpose: The institutions that fail most often, or lose most of their capital.
// Parameter limit (int 1 to 100000, default 20): The most rows.
MATCH (:Run {id: $run})-[totals:TOTALS]->(bank:Institution {snapshot: $snapshot})
RETURN bank.id AS id, bank.name AS name, totals.times_failed AS times_failed,
       coalesce(totals.pd, totals.failure_frequency) AS probability, totals.worst_loss AS worst_loss,
       totals.opening_capital AS capital,
       CASE WHEN totals.opening_capital > 0 THEN totals.worst_loss / totals.opening_capital END AS share_of_capital
ORDER BY times_failed DESC, probability DESC, coalesce(share_of_capital, 0) DESC, id LIMIT $limit
