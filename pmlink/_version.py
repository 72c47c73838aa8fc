"""The one source of the version, which pyproject.toml reads too."""

__version__ = "0.4.0"
