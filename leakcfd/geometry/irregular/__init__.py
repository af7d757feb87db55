"""Cracks whose walls are traced, generated or photographed."""
