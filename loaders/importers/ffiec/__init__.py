"""`import ffiec`: the bulk call reports of US banks."""
