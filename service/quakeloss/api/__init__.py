"""HTTP: thin routes over the workflows."""
