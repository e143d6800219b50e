"""Alerts. A change queues a check, a check that finds a crossing queues a message, and a worker delivers it."""
