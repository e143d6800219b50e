"""What the first release promised, checked against that release itself. See `fixtures`."""
