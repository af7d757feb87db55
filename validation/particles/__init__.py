"""Particles: exact solutions, the methods against one another, and the papers' figures."""
