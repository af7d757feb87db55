"""The case schema, units, and readers for the tables that users bring."""
