"""A fit with its labels: estimates, tables and messages."""
