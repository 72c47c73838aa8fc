"""The two ways to run a scheme: as three processes on TCP, or as a Monte Carlo simulation."""
