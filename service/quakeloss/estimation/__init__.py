"""A map, exposure, evidence and options in; an estimate out. No server is involved."""
