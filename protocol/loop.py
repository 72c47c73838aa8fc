"""Runs a sender against a receiver in one process."""

from collections.abc import Callable, Iterable, Iterator

from protocol.arrays import Floats, Symbols
from protocol.halves import BitBatch, ReceivingHalf, SendingHalf
from protocol.outcome import Outcome

Medium = Callable[[Symbols, list[int], list[int]], Floats]
"""The samples for the bursts, given each slot's message number and the length of its burst."""

ReturnPath = Callable[[BitBatch, list[int]], BitBatch]
"""The packets as they reach the sender, given those sent and each slot's message number."""


def closed_loop(
    sender: SendingHalf,
    receiver: ReceivingHalf,
    messages: Iterable[tuple[int, int, bool]],
    medium: Medium,
    lanes: int,
    return_path: ReturnPath = lambda packets, _: packets,
) -> Iterator[Outcome]:
    """Send the messages, up to `lanes` at a time, and yield their outcomes as they end.

    Each message is a number, a value and whether to skip it. It ends when the sender stops, whether
    or not the receiver has said so.
    """
    waiting = iter(messages)
    numbers: list[int] = []
    while True:
        while len(numbers) < lanes and (entry := next(waiting, None)):
            number, message, skip = entry
            receiver.start(number, skip=skip)
            outcome = sender.start(number, message, skip=skip)
            if outcome:
                yield outcome
            else:
                numbers.append(number)
        if not numbers:
            return
        symbols, lengths = sender.bursts()
        samples = medium(symbols, numbers, lengths)
        stopped = sender.hear(return_path(receiver.hear(samples, lengths), numbers))
        verdicts = receiver.close(list(stopped), [slot for slot in stopped if stopped[slot].cut])
        if stopped:
            numbers = [number for slot, number in enumerate(numbers) if slot not in stopped]
            yield from (outcome.judged_by(verdicts[slot]) for slot, outcome in stopped.items())
