"""The tables of a building file."""
