"""Simulated maps, portfolios and claim feeds, for demonstrations and for testing the bounds."""
