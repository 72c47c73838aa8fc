import hashlib
import math

import numpy as np

from transmitter.sources import RandomMessages


def test_a_message_is_the_documented_function_of_the_seed_and_its_number():
    expected = int.from_bytes(hashlib.shake_128(b"pmlink message 7 3").digest(2)) >> 3
    assert RandomMessages(7, 13).message(3) == expected


def test_biased_bits():
    messages = RandomMessages(1, 61, source_bias=0.11)
    share = sum(messages.message(n).bit_count() for n in range(1000)) / 61_000
    assert abs(share - 0.11) < 4 * math.sqrt(0.11 * 0.89 / 61_000)


def test_stopping_at_zero_is_independent_of_the_message():
    messages, count = RandomMessages(1, 8, epsilon0=0.3), 20_000
    skips = [messages.skips(n) for n in range(count)]
    assert abs(np.mean(skips) - 0.3) < 4 * math.sqrt(0.3 * 0.7 / count)
    correlation = np.corrcoef(skips, [messages.message(n) for n in range(count)])[0, 1]
    assert abs(correlation) < 4 / math.sqrt(count)
