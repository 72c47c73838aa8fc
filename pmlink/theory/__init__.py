"""The paper's bounds, and those that it is compared with. Logarithms are natural."""
