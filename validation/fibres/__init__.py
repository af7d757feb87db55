"""Fibre arrays, blankets and porous regions."""
