"""Live traffic: the pipes, terminals and UDP sockets at the two ends of a stream."""
