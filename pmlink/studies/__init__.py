"""Questions that take several runs or a stored one: the budget, the figures and replay."""
