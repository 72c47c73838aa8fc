"""The burst code from docs/protocol.md alone, with every message listed."""

import math
from fractions import Fraction


def top(x):
    """⌊log₂x⌋."""
    guess = x.numerator.bit_length() - x.denominator.bit_length()
    return guess - (Fraction(2) ** guess > x)


def cut(x, bits):
    unit = Fraction(2) ** (top(Fraction(x)) + 1 - bits)
    return x // unit * unit


def lg(x):
    return 65536 * top(x) + math.floor(65536 * (x / Fraction(2) ** top(x) - 1))


class ManualBursts:
    def __init__(self, bits, base, epsilon, haste, gain):
        self.bits, self.base, self.epsilon = bits, Fraction(base), Fraction(epsilon)
        self.haste, self.gain, self.rounds = haste, gain, 0
        self.groups = {0: list(range(2**bits))}

    def weight(self, depth):
        if depth < 2:
            return cut(1 / self.base, 64) if depth else Fraction(1)
        return cut(self.weight(depth // 2) * self.weight(depth - depth // 2), 64)

    def terms(self, counts):
        """Each group's mass, and the unit for adding them."""
        factors = [(cut(n, 32), cut(self.weight(d), 32)) for d, n in counts.items() if n]
        exponent = max(top(a) + top(b) for a, b in factors)
        return [a * b for a, b in factors], Fraction(2) ** (exponent - 38)

    def counts(self):
        return {depth: len(group) for depth, group in self.groups.items()}

    def words(self):
        """Each message's burst as a string of 0 and 1, or None if the code stops."""
        counts, leader = self.counts(), self.groups[0][0]
        if sum(counts.values()) == 1:
            return None
        masses, unit = self.terms(counts | {0: counts[0] - 1})
        rivals, stop = sum(m // unit for m in masses) * unit, self.epsilon * 255 / 256
        if (missing := lg(rivals) - lg(stop / (1 - stop))) < 0:
            return None
        self.confirming = counts[0] == 1 and lg(rivals) <= 0
        if self.confirming:
            length = max(math.ceil(missing / self.gain), 1)
            return {m: "01"[m == leader] * length for g in self.groups.values() for m in g}
        self.length = max(top(Fraction(self.half())) + self.haste, 1) if self.rounds else self.bits
        return {
            message: "".join(
                str((rank >> j) + (g & 2 * j + 1).bit_count() & 1)
                for j in reversed(range(self.length))
            )
            for g, group in enumerate(self.groups.values())
            for rank, message in enumerate(group)
        }

    def half(self):
        masses, unit = self.terms(self.counts())
        units = [mass // unit for mass in masses]
        needed, messages = math.ceil(Fraction(sum(units), 2)), 0
        for held, count in zip(units, self.counts().values(), strict=True):
            if held >= needed:
                return messages + math.ceil(Fraction(count * needed, held))
            needed, messages = needed - held, messages + count
        raise AssertionError

    def update(self, words, labels):
        keys = {}
        for g, (depth, group) in enumerate(self.groups.items()):
            for rank, message in enumerate(group):
                sank = [(x == "1") != (s > 0) for x, s in zip(words[message], labels, strict=True)]
                fall = sum(abs(s) for s, down in zip(labels, sank, strict=True) if down)
                if self.confirming:
                    order = [g == 0, rank]
                elif (j := (rank ^ len(group)).bit_length() - 1) < self.length:
                    order = [*sank[::-1][:j], 2, g]
                else:
                    order = [*sank[::-1], rank >> self.length]
                keys[message] = depth + fall, order
        self.groups, best = {}, min(depth for depth, _ in keys.values())
        for message in sorted(keys, key=keys.get):
            self.groups.setdefault(keys[message][0] - best, []).append(message)
        self.rounds += 1
        self.drop()

    def drop(self):
        masses, unit = self.terms(self.counts())
        fine = unit * Fraction(2) ** (top(self.epsilon) + 1)
        total = sum(mass // unit for mass in masses) * unit
        allowed = total * cut(self.epsilon, 32) / (1000 * self.rounds**2) // fine
        while len(masses) > 1 and (allowed := allowed - masses.pop() // fine) >= 0:
            self.groups.popitem()
