"""One message's log posterior odds over time, with the phases of the paper's Section V."""

import math
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path
from typing import Any

from pmlink.files.trace import Record
from pmlink.pictures.canvas import new_figure, save
from protocol.rounds import Terms

_SHADES: dict[str, dict[str, Any]] = {
    "communication": {"facecolor": "#eef3f8"},
    "confirmation": {"facecolor": "#a8d8b9"},
    "recovery": {"facecolor": "#fbe3cf", "hatch": "////", "edgecolor": "#b5651d", "linewidth": 0},
}


def phases(odds: list[float]) -> list[str]:
    """The phase of each channel use, by the odds before it."""
    confirmed, named = False, []
    for value in odds[:-1]:
        confirmed |= value >= 0
        named.append("confirmation" if value >= 0 else "recovery" if confirmed else "communication")
    return named


def draw_odds(
    code: Terms, record: Record, log_odds: Iterable[tuple[int, float]], path: Path
) -> None:
    times, values = zip(*log_odds, strict=True)
    threshold = math.log((1 - code.epsilon) / code.epsilon)
    # Certainty, which an erasure channel gives, is drawn just above the threshold.
    odds = [u if math.isfinite(u) else threshold + 1 for u in values]
    verdict = "decoded correctly" if record.decoded == record.message else "decoded wrongly"
    if record.truncated:
        verdict = "cut off before it was decided"
    elif record.skipped:
        verdict = "skipped"
    title = (
        f"Message {record.index}: K = {code.message_bits}, {len(record.feedback)} uses, {verdict}"
    )
    figure, (axes,) = new_figure(title)
    start, labelled = 0, set()
    for phase, uses in groupby(phases(odds)):
        end = start + len(list(uses))
        label = None if phase in labelled else f"{phase} phase"
        axes.axvspan(times[start], times[end], label=label, zorder=0).set(**_SHADES[phase])
        labelled.add(phase)
        start = end
    axes.axhline(0, color="0.5", linewidth=0.8)
    axes.axhline(threshold, color="#d55e00", linestyle="--", label="threshold log((1 − ε)/ε)")
    axes.plot(
        times,
        odds,
        color="black",
        marker=".",
        markersize=3,
        linewidth=1.2,
        label="the message sent",
    )
    axes.set(xlabel="time (channel uses)", ylabel="log posterior odds (nats)")
    save(figure, path, legend_columns=3)
