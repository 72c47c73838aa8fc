"""What both ends of a link agree on: the code and the wire."""
