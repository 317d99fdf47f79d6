"""Computes the records from the facts. Nothing in this package touches a database or a clock.

`records.resolve` is the way in. It has four steps, each with its own file: `grouping` finds the matches that are one
airing, `merging` makes one account of them, `decisions` applies what people said, and `overlaps` settles between
airings that claim the same time.
"""
