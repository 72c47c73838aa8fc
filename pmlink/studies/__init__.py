"""Commands that build on many runs or on stored ones: the budget, the figures and replay."""
