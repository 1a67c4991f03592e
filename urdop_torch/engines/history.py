"""Convergence curves, kept in the state so that logging never has to stop a run.

A history [R, H, metrics] holds each run's metrics as they stood at H marks of the budget. Marks
that a run has not reached hold its present values.
"""

import torch
from torch import Tensor

MARKS = 160


def budget_marks(budget: int) -> Tensor:
    """Evaluation counts [H] up to `budget`, closer together at first, where most happens."""
    count = min(MARKS, budget)
    return torch.tensor([i + (budget - count) * i * i // count**2 for i in range(1, count + 1)])


def record(history: Tensor, marks: Tensor, evaluations: Tensor, values: Tensor) -> Tensor:
    """Write `values` [R, metrics] at every mark from `evaluations` [R] onwards."""
    return torch.where((marks >= evaluations[:, None])[..., None], values[:, None], history)
