"""Plots, on matplotlib."""

import os
from contextlib import suppress

# matplotlib refuses to load if MPLBACKEND names a backend that is not installed, as Jupyter's may
# not be here. Pictures go to files and need none, so a backend is passed on only if it is valid.
_backend = os.environ.pop("MPLBACKEND", None)
try:
    import matplotlib
finally:
    if _backend:
        os.environ["MPLBACKEND"] = _backend
if _backend:
    with suppress(ValueError):
        matplotlib.rcParams["backend"] = _backend
