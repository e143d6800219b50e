"""What each release promised, checked against that release itself. See `fixtures`."""
