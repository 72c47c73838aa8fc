"""The simulator's results file: its rows, how it is resumed, and how rows add up to points."""
