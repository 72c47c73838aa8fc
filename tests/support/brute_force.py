"""The code with one exact posterior for each message, sharing nothing with the product."""

from fractions import Fraction


class BruteForce:
    def __init__(self, message_bits, base, epsilon, rule, prior=None):
        self.base, self.epsilon, self.rule = Fraction(base), Fraction(epsilon), rule
        messages = range(2**message_bits)
        self.weights = [self.base ** (prior[m.bit_count()] if prior else 0) for m in messages]
        self.order = sorted(
            messages, key=lambda m: (-self.weights[m], m.bit_count() if prior else 0)
        )

    @property
    def posterior_error(self):
        return 1 - max(self.weights) / sum(self.weights)

    @property
    def done(self):
        return self.posterior_error <= self.epsilon

    def minus_bin(self):
        """One message at a time. Within a group, the minus bin is always a prefix of `order`."""
        weight, order = self.weights, self.order
        imbalance, minus, plus = -sum(weight), [], list(order)
        while imbalance < 0 and (not minus or imbalance + weight[plus[0]] <= 0):
            minus.append(plus.pop(0))
            imbalance += 2 * weight[minus[-1]]
        while self.rule != "sead":
            giver, taker, sign = (plus, minus, 1) if imbalance < 0 else (minus, plus, -1)
            lightest = min(giver, key=weight.__getitem__)
            if abs(imbalance) <= weight[lightest]:
                break
            giver.remove(lightest)
            taker.append(lightest)
            imbalance += 2 * sign * weight[lightest]
        wanted = [
            weight[m] for m in (plus if self.rule == "naghshvar" and imbalance < 0 else minus)
        ]
        chosen = set()
        for message in order:
            if weight[message] in wanted:
                wanted.remove(weight[message])
                chosen.add(message)
        return chosen

    def update(self, minus, label):
        for message in set(self.order) - minus:
            self.weights[message] *= self.base**label
        self.order.sort(key=lambda m: (-self.weights[m], m not in minus))
