"""The figures and stated numbers of the papers, recomputed with their own formulas."""
