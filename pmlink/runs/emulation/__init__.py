"""The three roles with their reports, and the link test that runs them as processes."""
