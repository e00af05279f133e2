// Purpose: Exposures of 10% of the lender's capital or more, and whether they pass the limit of 25%.
// Parameter share (float 0 to 1000, default 0.1): The least share of capital to list.
// Parameter cap (float 0 to 1000, default 0.25): The limit, as a share of capital.
// Parameter limit (int 1 to 1000000, default 1000): The most rows.
MATCH (lender:Institution {snapshot: $snapshot})
WHERE lender:KnockonOwned OR EXISTS { (lender)-[:EXPOSED_TO]-(:KnockonOwned {snapshot: $snapshot}) }
MATCH (lender)-[claim:EXPOSED_TO]->(borrower:Institution {snapshot: $snapshot})
WHERE lender.capital IS NOT NULL AND lender <> borrower
WITH lender, borrower, sum(claim.amount) AS amount, min(claim.origin) AS origin
WHERE amount > 0 AND amount >= $share * lender.capital * (1 - 1e-12)
RETURN lender.id AS lender, borrower.id AS borrower, amount, lender.capital AS capital,
       CASE WHEN lender.capital > 0 THEN amount / lender.capital END AS share_of_capital,
       amount > $cap * lender.capital * (1 + 1e-12) AS over_limit, origin
ORDER BY share_of_capital DESC, lender, borrower LIMIT $limit
