"""What an operator sets: settings, limits on input, and the form of the log."""
