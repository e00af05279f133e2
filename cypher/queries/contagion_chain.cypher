// Purpose: How a trigger reached an institution: at each step, the loss that tipped the next one over.
// Parameter id (id, required): The institution that was reached.
// Parameter trigger (text): The trigger. The default is one that brings it down soonest, or else costs it most.
MATCH (run:Run {id: $run})-[outcome:OUTCOME]->(hurt:Institution {snapshot: $snapshot, id: $id})
WHERE outcome.trigger = $trigger OR ($trigger IS NULL AND outcome.trigger <> $id)
WITH hurt, outcome.trigger AS trigger
ORDER BY outcome.failed DESC, outcome.round, outcome.loss DESC, trigger LIMIT 1
// Each institution has at most one decisive link into it, so this pattern follows a single line.
MATCH path = (hurt) (()<-[link:TRANSMITTED WHERE link.run = $run AND link.trigger = trigger AND link.decisive]-())+ (start)
WHERE NOT start IN nodes(path)[..-1]
WITH trigger, reverse(relationships(path)) AS links ORDER BY size(links) DESC LIMIT 1
UNWIND range(1, size(links)) AS step
WITH trigger, step, links[step - 1] AS link
RETURN trigger, step, link.round AS round, startNode(link).id AS source, endNode(link).id AS target,
       link.channel AS channel, link.loss AS loss, link.points AS points, endNode(link).capital AS capital,
       endNode(link).name AS name
