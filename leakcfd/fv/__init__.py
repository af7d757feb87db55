"""Finite-volume operators, flow, transport and linear solvers."""
