"""Monte Carlo without sockets, on the same code, channel and seeds as the link."""
