"""Bytes to the objects that the science uses. A format is detected from its content."""
