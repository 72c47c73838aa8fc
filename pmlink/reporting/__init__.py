"""Counting outcomes, checking them against the promises, and the reports that result."""
