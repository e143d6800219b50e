"""Policy, account and treaty terms, as pure functions on arrays.

The last axis of an array runs over locations, or parts of them. Any axes before it are draws and shocks.
"""
