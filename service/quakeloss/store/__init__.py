"""Tables and queries. Callers own the transaction: nothing here commits."""
