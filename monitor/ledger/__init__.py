"""The log: facts, the records that follow from them, and the one query that reads those."""
