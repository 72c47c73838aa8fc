"""What a setting or a result is called on an axis."""

from pmlink.counts.point import PointKeys
from pmlink.plotting.canvas import LEVELS, MEAN_LENGTH, RATE
from protocol.declarations import declared

# Only for what a setting's name does not say: its symbol, or what it counts.
_LABELS = {
    "esn0_db": "Es/N0 (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "snr_db": "SNR = 1/σ² (dB)",
    "rate": RATE,
    "error_rate": "error rate (per message)",
    "mean_rounds": "mean rounds (per message)",
    "feedback_bits": "feedback (bits per message)",
    "length_tail": "share of messages longer than n",
    "scheme_source": "the scheme's source",
    "variance": "noise variance σ²",
    "message_bits": "message size K (bits)",
    "levels": LEVELS,
    "design": "quantizer design",
    "assume_awgn": "assumed noise variance σ²",
    "epsilon": "target error probability ε",
    "mean_uses": MEAN_LENGTH,
    "deadline": "deadline (channel uses)",
    "max_uses": "length limit (channel uses)",
    "coherence": "coherence time (channel uses)",
    "feedback_overhead": "feedback overhead (bits a packet)",
    "burst_overhead": "burst overhead (symbols a burst)",
    "feedback_flips": "feedback flips (probability a bit)",
    "feedback_loss": "feedback loss (probability a packet)",
}
_UNITS = {"decibels": "dB", "seconds": "s", "share": "probability", "P": "probability"}


def axis_label(name: str) -> str:
    """A short label for a setting: by default its name, with the unit that its option declares.

    >>> axis_label("deadline"), axis_label("source_bias"), axis_label("haste")
    ('deadline (channel uses)', 'source bias (probability)', 'haste')
    """
    option = declared(PointKeys).get(name)
    unit = option and (_UNITS.get(option.unit) or _UNITS.get(option.metavar or ""))
    return _LABELS.get(name, name.replace("_", " ") + (f" ({unit})" if unit else ""))
