"""The shared vocabulary: systems, parameters, results and errors. It imports nothing else of knockon."""
