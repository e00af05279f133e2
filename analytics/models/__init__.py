"""The models, one for each paper."""
