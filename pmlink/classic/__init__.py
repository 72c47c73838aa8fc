"""Three classic schemes. Each is written as a user's would be, on the public API alone."""
