"""Add your own algorithm and compare it: python experiments/own_algorithm.py [OUT]"""

import sys
from pathlib import Path

import torch
from torch import Tensor

import urdop_torch as ut


class HillClimber(ut.Algorithm):
    """Move one of a fixed number of points by a Gaussian step, and keep the move if no worse."""

    class Parameters(ut.Settings):
        step_m: float = 50.0

    def start(self) -> dict[str, Tensor]:
        count = min(2 * self.scenario.min_points, self.scenario.num_users)
        points = self.place(self.uniform(0, count, 2))  # [R, M, 2]
        counts = torch.full((self.runs,), count, device=self.device)
        energy, excess = self.score(points, counts)
        return {
            "points": points,
            "count": counts,
            "energy": energy,
            "excess": excess,
            "evaluations": torch.ones_like(counts),
        }

    def step(self, state: dict[str, Tensor]) -> dict[str, Tensor]:
        points = state["points"]
        u = self.uniform(state["evaluations"], 3)  # [R, 3], new at every step
        moving = (
            torch.arange(points.shape[1], device=self.device) == (u[:, :1] * points.shape[1]).long()
        )
        steps = self.parameters.step_m * self.normal(u[:, None, 1:]) * moving[..., None]
        trial = self.scenario.region.repair(points + steps, points)
        energy, excess = self.score(trial, state["count"])
        keep = (excess <= state["excess"]) & (energy <= state["energy"])
        return state | {
            "points": torch.where(keep[:, None, None], trial, points),
            "energy": torch.where(keep, energy, state["energy"]),
            "excess": torch.where(keep, excess, state["excess"]),
            "evaluations": state["evaluations"] + 1,
        }


if __name__ == "__main__":
    ut.register_algorithm("climber", HillClimber)
    out = Path(sys.argv[1] if sys.argv[1:] else "runs/own_algorithm")
    ut.run_experiment(Path(__file__).with_suffix(".toml"), out)
    print((out / "table.md").read_text(encoding="utf-8"))
