"""What a run with --rare adds up: the weighted scores of its messages."""

from dataclasses import dataclass, replace


@dataclass(frozen=True, kw_only=True)
class Scores:
    """Sums over all the `sent` messages of a rare run. They add up with +.

    A message's score x is its weight times its posterior error, or times 0 or 1 where errors are
    counted. `early_sum` and `early_squares` have Σx and Σx² of the posterior errors of decisions
    before the deadline, and `hard_sum` and `hard_squares` those of all other scores.

    `skipped_sum` has the errors that are known to be due to --stop-at-zero, and `unseen_sum` a
    bound on those that counting misses. `weight_step` is no sum, but the same for a whole run: the
    factor by which one sample can change a weight.
    """

    sent: int = 0
    hard_sum: float = 0.0
    hard_squares: float = 0.0
    early_sum: float = 0.0
    early_squares: float = 0.0
    skipped_sum: float = 0.0
    unseen_sum: float = 0.0
    weight_step: float = 1.0

    def __add__(self, other: "Scores") -> "Scores":
        sums = {name: own + getattr(other, name) for name, own in vars(self).items()}
        return replace(Scores(**sums), weight_step=max(self.weight_step, other.weight_step))

    @property
    def effective_errors(self) -> float:
        """(Σx)²/Σx²: so many errors of equal weight would be as precise.

        >>> Scores(sent=100, hard_sum=4e-9, hard_squares=4e-18).effective_errors
        4.0
        """
        total, squares = self.hard_sum + self.early_sum, self.hard_squares + self.early_squares
        return total**2 / squares if squares else 0.0
