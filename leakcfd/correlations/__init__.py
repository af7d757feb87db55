"""Published formulas as pure, vectorised functions, with their ranges."""
