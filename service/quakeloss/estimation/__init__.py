"""From inputs to draws of the ultimate loss. Start at `pipeline.py`."""
