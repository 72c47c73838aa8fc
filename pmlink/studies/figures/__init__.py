"""The figures command: the paper's figures and one of our own, each with its numbers."""
