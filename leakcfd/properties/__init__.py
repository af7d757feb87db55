"""Air, gases, particles and materials."""
