"""The prior: draws of the loss from the map alone, before any claim."""
