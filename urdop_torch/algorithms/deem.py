"""DEEM (Wang, Liu, Long, Zhang and Yang, 2018): M is fixed, and a trial replaces a random point."""

from urdop_torch.algorithms.evolution import Evolution
from urdop_torch.algorithms.parameters import (
    Draws,
    HoverPoints,
    Probability,
    ScaleFactor,
    fixed_count,
)
from urdop_torch.engines.population import Rules
from urdop_torch.settings import Settings


class DEEM(Evolution):
    class Parameters(Settings):
        hover_points: HoverPoints = "mid"
        f: ScaleFactor = 0.9
        cr: Probability = 0.9
        start_draws: Draws = 100

    def rules(self) -> Rules:
        return Rules(f_mean=self.parameters.f, resize=False, around_target=True)

    def first_values(self) -> tuple[int, float, float]:
        return fixed_count(self.parameters.hover_points, self.scenario), 1.0, self.parameters.cr
