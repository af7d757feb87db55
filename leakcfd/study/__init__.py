"""Sweeps, ensembles, calibration and fitting."""
