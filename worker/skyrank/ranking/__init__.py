"""The SQL: field probabilities, galaxy lists and overlaps of maps.

docs/architecture.md says why its subqueries end in `OFFSET 0`, and why it works in logarithms.
"""
