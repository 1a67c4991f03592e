"""What both engines advance for SaDEVPS, DEVIPS and DEEM, and the rules that tell those apart.

Order matters only for ties: a new point goes last, and removing a point keeps the others' order.
"""

from typing import NamedTuple

from torch import Tensor

# What each of a trial's random numbers decides. The trial's number is their counter.
STRATEGY, SCALE, RATE, FORCED_AXIS, CROSSING, REPLACED, REMOVED, FIRST_DONOR = range(8)
SLOTS = FIRST_DONOR + 5


class Rules(NamedTuple):
    f_mean: float
    f_sd: float = 0.0
    cr_sd: float = 0.0
    learning_period: int = 1 << 40
    adapt_p1: bool = False
    adapt_cra: bool = False
    resize: bool = True  # score P1, P2 and P3; otherwise P2 alone
    around_target: bool = False  # mutate the target itself, not a random donor

    @property
    def cost(self) -> int:
        """Evaluations a trial."""
        return 3 if self.resize else 1


class Population(NamedTuple):
    """R runs. Rows of `points` and `parents` past their counts are zero."""

    points: Tensor  # [R, K + 1, 2] P
    count: Tensor  # type: ignore[assignment]  # [R] M
    energy: Tensor  # [R] inf for a run that never started
    evaluations: Tensor  # [R]
    history: Tensor  # [R, H, 5] energy, count, p1, p2, CRa
    parents: Tensor  # [R, K + 1, 2] P at the start of the generation
    parent_count: Tensor  # [R]
    cursor: Tensor  # [R] the next trial's target among the parents
    generation: Tensor  # [R]
    trials: Tensor  # [R] made so far
    p1: Tensor  # [R]
    cra: Tensor  # [R]
    successes: Tensor  # [R, 2] of rand/1 and rand/2, in this learning period
    attempts: Tensor  # [R, 2] successes and failures together
    cr_sum: Tensor  # [R] over the successes
