"""The least capital, cuts or liquidity that stop contagion."""
