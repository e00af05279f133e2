"""The solvency-liquidity spiral of Jo (2012)."""
