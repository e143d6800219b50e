"""What is written out: CSV, GeoJSON, ORD and grid.xml."""

from quakeloss.formats.answers.estimate import media_type, render, safe_csv
from quakeloss.formats.answers.grid_xml import write_grid_xml
from quakeloss.formats.answers.input_rows import write_rows

__all__ = ["media_type", "render", "safe_csv", "write_grid_xml", "write_rows"]
