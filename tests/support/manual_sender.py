"""The sender of `steered` and `stop-feedback`, as the protocol page words it. It shares no code."""

from itertools import cycle, islice
from types import SimpleNamespace


def mix(x):
    w = x * 0x9E3779B97F4A7C15 % 2**64
    w = (w ^ (w >> 30)) * 0xBF58476D1CE4E5B9 % 2**64
    w = (w ^ (w >> 27)) * 0x94D049BB133111EB % 2**64
    return w ^ (w >> 31)


def parity(x):
    return bin(x).count("1") % 2


def fixed_checks(k, nu, a, b):
    positions = sorted(range(a, b), key=lambda p: 40503 * p % 65536)
    first = [p for p in positions if p < a + k] + [p for p in positions if p >= a + k]
    for generator in cycle(["2335", "3661", "2517", "3127", "3371", "2753"]):
        for p in first if generator == "2335" else positions:
            yield p, (int(generator, 8) >> (10 - nu)) | 1


def digest(k, h, m, n, u):
    if h == k:
        return m
    r = sum(mix(mix(n) + 256 * u + i) * 2 ** (64 * i) for i in range(70))
    return sum(parity(m & (r >> j)) * 2**j for j in range(h))


def manual_bursts(k, limit, parameters, n, m, feedback):
    """Each burst as a list of bits, taking from the iterator `feedback` only what it must."""
    given = SimpleNamespace(**parameters)
    nu, h = min(10, k - 1), min(given.hash_bits, k)
    a = min(given.low_margin, nu)
    b = max(k + nu - given.high_margin, a + k)
    sequence = fixed_checks(k, nu, a, b)
    taken = s = u = 0

    def value(p, g):
        return parity(g & (m * 2**nu // 2**p))

    def fixed(count):
        nonlocal taken
        taken += count
        return [value(*check) for check in islice(sequence, count)]

    def number(bits):
        return sum(next(feedback) * 2**place for place in reversed(range(bits)))

    def count(order):
        digits = order
        while not next(feedback):
            digits += 1
        return 2**digits + number(digits) - 2**order

    def named(z, bits):
        if not bits:
            return fixed(1)[0]
        start = a + k * z // given.zones
        end = b if z == given.zones - 1 else k * (z + 1) // given.zones + nu
        c = number(bits)
        w = mix(256 * s + c)
        place = (65536 * c + (w >> 48)) * (end - start) // 2 ** (16 + bits)
        return value(start + place, w % 2**nu | 2**nu | 1)

    left = fixed(given.opening) * given.repeat
    while True:
        burst = left[: min(65536, limit - u)]
        left, u = left[len(burst) :], u + len(burst)
        yield burst
        if not next(feedback):
            return
        if left:
            continue
        if given.growth:
            left = fixed(min(max(taken * given.growth // 10**6, 1), 65536))
        elif not next(feedback):
            for z in range(given.zones):
                x = count(given.count_order)
                for _ in range(x):
                    left.append(named(z, given.coarse_bits if x >= given.many else given.fine_bits))
                    s += 1
        else:
            again, x = next(feedback), count(0)
            if not again:
                answer = int(number(h) == digest(k, h, m, n, u))
            left = [answer] * (x + 1)
        left *= given.repeat
