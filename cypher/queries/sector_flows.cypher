// Purpose: How much each sector has lent to each other sector.
MATCH (lender:Institution {snapshot: $snapshot})
WHERE lender:KnockonOwned OR EXISTS { (lender)-[:EXPOSED_TO]-(:KnockonOwned {snapshot: $snapshot}) }
MATCH (lender)-[claim:EXPOSED_TO]->(borrower:Institution {snapshot: $snapshot})
RETURN lender.sector AS lender_sector, borrower.sector AS borrower_sector, sum(claim.amount) AS amount,
       count(claim) AS exposures, sum(CASE claim.origin WHEN 'estimated' THEN claim.amount ELSE 0.0 END) AS estimated
ORDER BY amount DESC, lender_sector, borrower_sector
