"""Systemic risk and systemic capital: Gauthier, Lehar and Souissi (2010), Bank of Canada Working Paper 2010-4."""
