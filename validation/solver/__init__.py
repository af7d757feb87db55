"""The solver against exact answers, correlations and benchmarks; and its error bars against itself."""
