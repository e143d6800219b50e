"""Curves and correlation fitted to one's own claims."""
