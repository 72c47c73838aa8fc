"""The budget command: what feedback buys, by the width of the link or by scheme."""
