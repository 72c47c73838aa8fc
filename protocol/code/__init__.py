"""The posterior-matching code: Algorithms 1 to 4 of the paper, in exact arithmetic."""
