"""Policies and treaties as tables, and their translation into the arrays that `finance` works on."""
