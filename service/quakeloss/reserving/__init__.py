"""What the claims will come to: the prior, updated with the evidence. Start at `update.py`."""
