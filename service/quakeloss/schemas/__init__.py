"""What requests and answers hold. Both the service and its client import these, so they need pydantic alone."""
