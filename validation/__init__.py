"""Studies that check leakcfd against exact answers, benchmarks and the papers. Run `python -m validation`."""
