"""What both ends of a link agree on: the codes and the wire."""
