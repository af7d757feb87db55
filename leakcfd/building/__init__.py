"""Zones, airflow network, fans, ducts and schedules."""
