"""The SQL: field probabilities, galaxy lists and overlaps of maps.

Its subqueries end in `OFFSET 0`, which stops PostgreSQL from merging them into the outer query.
Merged, a map's arrays would be unpacked again at each use, and a search repeated for each mention.
"""
