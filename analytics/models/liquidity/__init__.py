"""Funding liquidity over time: Kapadia, Drehmann, Elliott and Sterne (2012), Bank of England Working Paper 456."""
