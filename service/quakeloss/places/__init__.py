"""Where ZIPs are, and who lives there."""
