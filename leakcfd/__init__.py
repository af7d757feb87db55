"""Resolved airflow and pollutant penetration through building leaks."""
