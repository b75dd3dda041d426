"""Calculations that only figures, tables and the report need."""
