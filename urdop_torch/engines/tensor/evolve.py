"""The host's loop round the passes: it picks their shapes, and looks at the device rarely."""

import math
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from urdop_torch.engines.population import Population, Rules
from urdop_torch.engines.tensor.neighbours import find_neighbours
from urdop_torch.engines.tensor.problem import Problem
from urdop_torch.engines.tensor.sweep import Pass, sweep
from urdop_torch.engines.tensor.tally import count_up
from urdop_torch.errors import InputError
from urdop_torch.model.scenario import Scenario

# Waiting for a GPU is dear. On a CPU it is free, and the passes after the end are wasted.
CPU_PASSES_PER_LOOK, CUDA_PASSES_PER_LOOK = 8, 48
# On a GPU a pass costs about the same whatever its size, so discarded trials are cheap.
CUDA_WINDOW = 128
# The most trial-user pairs in a pass: this bounds its memory.
CPU_PAIRS, CUDA_PAIRS = 3 << 19, 1 << 25


def widest_window(pairs: int, runs: int, users: int) -> int:
    return max(1, pairs // (runs * users))


def _compiled_sweep() -> Callable[..., Pass]:
    from torch._dynamo import config, exc

    compiled = torch.compile(sweep, fullgraph=True, dynamic=False)

    def run(*arguments: Any) -> Pass:
        try:
            # Each width of each solve is a graph, and torch would refuse the ninth.
            with config.patch(recompile_limit=256):
                return compiled(*arguments)
        except exc.BackendCompilerFailed as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"torch.compile failed ({cause:.200}); leave out --compile") from error

    return run


class TensorEvolution:
    """Advances a `Population`. `window`, `compiled` and the device change only the speed."""

    def __init__(
        self,
        scenario: Scenario,
        rules: Rules,
        keys: Tensor,
        budget: int,
        window: int | None = None,
        compiled: bool = False,
    ) -> None:
        self.problem, self.rules = Problem.of(scenario, keys, budget), rules
        pairs = CPU_PAIRS if keys.device.type == "cpu" else CUDA_PAIRS
        self.widest_window = widest_window(pairs, len(keys), scenario.num_users)
        if window is None and (compiled or keys.device.type != "cpu"):
            window = min(CUDA_WINDOW, self.widest_window)
        self.fixed_window, self.compiled = window, compiled
        self.window = window or min(2, self.widest_window)
        # A fixed window is the setting for a GPU, also where it is only being counted.
        self.passes_per_look = CUDA_PASSES_PER_LOOK if window else CPU_PASSES_PER_LOOK
        self.sweep = _compiled_sweep() if compiled else sweep
        self.latest: Pass | None = None

    def step(self, state: Population) -> Population:
        """One pass at full width, which needs nothing from the device."""
        width = state.points.shape[1]
        before = self.prepare(state, width)
        return sweep(self.problem, self.rules, before, self.window, self.quota(width)).state

    def prepare(self, state: Population, width: int) -> Pass:
        """What a pass needs besides the state; it follows from the points alone."""
        points = state.points[:, :width]
        users = self.problem.nobody
        quota = min(users, max(1, self.widest_window * users // width))
        near = find_neighbours(self.problem, points, state.count, quota)
        order = torch.arange(users, device=points.device).expand(len(points), 2, -1)
        tally = count_up(self.problem, near, points, order)
        return Pass(state, near, tally, torch.zeros_like(state.count))

    def quota(self, width: int) -> int:
        """Dropping a point leaves about 2 K / W users without a second-nearest one."""
        return min(self.problem.nobody, 4 * self.problem.nobody // width + 6)

    def advance(self, state: Population, until: int) -> Population:
        """Until every run has made `until` evaluations, or has ended."""
        now = self.latest
        if now is None or now.state.points is not state.points:
            now = self.prepare(state, self._width(int(state.count.max())))
        while True:
            before, width = now, now.tally.load.shape[1]
            for _ in range(self.passes_per_look):
                now = self.sweep(self.problem, self.rules, now, self.window, self.quota(width))
            slowest, most, trials, edits = self._look(before, now)
            if self._width(most) != width:
                points = now.state.points[:, : self._width(most)]
                now = now._replace(tally=count_up(self.problem, now.near, points, now.tally.order))
            if self.fixed_window is None:
                self.window = self._cpu_window(trials / (edits + 1))
            if slowest >= min(until, self.problem.budget - self.rules.cost + 1):
                self.latest = now
                return now.state

    def _look(self, before: Pass, now: Pass) -> list[int]:
        """The one synchronisation of a batch of passes."""
        state = now.state
        started = state.energy.isfinite()
        figures = (
            state.evaluations.masked_fill(~started, self.problem.budget).min(),
            (state.count * started).max(),
            (state.trials - before.state.trials).sum(),
            (now.edits - before.edits).sum(),
        )
        return torch.stack(figures).tolist()

    def _width(self, most: int) -> int:
        """Room for the trial and a little growth; a run that fills it waits for the next look."""
        width = most + 3
        if self.compiled:
            # Each width is compiled anew, so there must be few of them.
            width = max(64, 1 << math.ceil(math.log2(width)))
        return min(width, self.problem.nobody + 1)

    def _cpu_window(self, trials_per_edit: float) -> int:
        """Balance a pass's fixed cost against the trials discarded after an edit."""
        pairs = len(self.problem.keys) * self.problem.nobody
        fixed_cost_in_trials = 4 + 1e5 / pairs
        best = math.sqrt(2 * fixed_cost_in_trials * trials_per_edit)
        return max(1, min(round(best), self.widest_window, 1024))
