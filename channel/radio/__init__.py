"""A forward path through another program, such as a GNU Radio flowgraph, over ZeroMQ."""
