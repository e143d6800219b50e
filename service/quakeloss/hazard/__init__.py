"""Shaking at places."""
