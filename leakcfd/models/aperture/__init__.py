"""Aperture maps: flow and transport averaged over the gap, in the plane of the crack.

docs/scans.md describes the model.
"""
