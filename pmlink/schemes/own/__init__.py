"""Schemes that users write: the public base class, and what makes one run like ours."""
