"""Lists of schemes, from the table of them, and what must agree between two runs of one."""

from pmlink.schemes import SCHEMES

ALL = list(SCHEMES)
BESIDE_PAPER = [name for name, scheme in SCHEMES.items() if not scheme.has_theorem]
UNSEALED = [name for name, scheme in SCHEMES.items() if not scheme.sealed]
COUNTS = ["errors", "truncated", "lengths", "posterior_error", "mean_rounds", "feedback_bits"]
COUNTS += ["symbols_per_message"]


def counts(report):
    return [getattr(report, name) for name in COUNTS]
