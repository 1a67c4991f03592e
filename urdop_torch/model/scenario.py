"""One instance of the problem."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from typing import Any

import numpy as np
import torch
from torch import Tensor

from urdop_torch.errors import InputError, unknown
from urdop_torch.model import generate
from urdop_torch.model.physics import Physics
from urdop_torch.model.projection import Projection
from urdop_torch.model.region import (
    DEFAULT_RADIUS_M,
    MAX_COORDINATE_M,
    Area,
    Circle,
    Region,
    as_place,
)

MAX_USERS = 20_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """Users, their demands, the region and the physics. Lengths are in metres."""

    users: Tensor = field(repr=False)  # [K, 2], float64, on the CPU
    demand_bits: Tensor = field(repr=False)  # [K]
    region: Region
    base_station: tuple[float, float] | None
    physics: Physics = field(default_factory=Physics, repr=False)
    ids: tuple[str, ...] = field(default=(), repr=False)  # "1", "2", ... unless given
    projection: Projection | None = None  # set when the users came in degrees
    description: str = ""  # one line on where the users came from

    def __post_init__(self) -> None:
        users = _users(self.users)
        count = len(users)
        demand = _tensor(self.demand_bits, "demand_bits")
        if demand.shape not in ((), (count,)):
            raise InputError(f"demand_bits has shape {list(demand.shape)}, for {count} users")
        if not (((demand >= 0) & (demand <= 1e30)).all() and demand.any()):
            raise InputError("demands must be from 0 to 1e30 bits, and not all zero")
        ids = tuple(map(str, self.ids or range(1, count + 1)))
        if len(ids) != count:
            raise InputError(f"there are {len(ids)} ids for {count} users")
        object.__setattr__(self, "users", users)
        object.__setattr__(self, "demand_bits", demand.expand(count).contiguous())
        object.__setattr__(self, "ids", ids)
        self._check_base_station()
        for power in (self.physics.uav_power_w, self.physics.base_power_w):
            if not 1e-30 < self.physics.snr_at_1m(power) < 1e100:
                raise InputError(
                    "power x gain / noise must be from 1e-30 to 1e100: check the units"
                )

    def _check_base_station(self) -> None:
        if not isinstance(self.region, Circle | Area):
            raise InputError(f"region must be a Circle or an Area, not {self.region!r}")
        if (self.base_station is not None) != self.physics.has_base_station:
            needs = "needs a" if self.physics.has_base_station else "has no"
            raise InputError(f"this physics {needs} base station (see has_base_station)")
        if self.base_station is not None:
            place = as_place(self.base_station, "the base station")
            object.__setattr__(self, "base_station", place)
            if isinstance(self.region, Circle) and self.region.centre != place:
                raise InputError("the circle must be centred on the base station")

    @property
    def num_users(self) -> int:
        return len(self.users)

    @property
    def min_points(self) -> int:
        """ceil(K / N)."""
        return math.ceil(self.num_users / self.physics.capacity)

    @classmethod
    def random(
        cls,
        num_users: int = 100,
        seed: int = 1,
        preset: str = "relay",
        region: str | Region | None = None,
        *,
        radius: float | None = None,
        base_station: Sequence[float] | None = None,
        capacity: int | None = None,
        physics: Physics | Mapping[str, Any] | None = None,
    ) -> "Scenario":
        """A generated instance. `physics` replaces the preset's constants, or some of them."""
        if not (isinstance(num_users, int | np.integer) and 1 <= num_users <= MAX_USERS):
            raise InputError(
                f"the number of users must be from 1 to {MAX_USERS:,}, not {num_users}"
            )
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"the instance seed must be a whole number from 0, not {seed}")
        constants = _physics(preset, physics, capacity)
        iot = preset == "iot"
        users, demand, area = (generate.iot if iot else generate.relay)(num_users, seed)
        region = region or ("area" if iot else "circle")
        middle = (area.low[0] + area.high[0]) / 2, (area.low[1] + area.high[1]) / 2
        if region == "circle" and base_station is None:
            region = Circle(middle, DEFAULT_RADIUS_M if radius is None else radius)
            radius = None
        if base_station is None and constants.has_base_station:
            base_station = region.centre if isinstance(region, Circle) else middle
        return cls.from_arrays(
            users,
            demand,
            region=area if region == "area" else region,
            radius=radius,
            base_station=base_station,
            physics=constants,
            description=f"{num_users} generated users (preset {preset}, instance seed {seed})",
        )

    @classmethod
    def from_arrays(
        cls,
        users: Any,
        demand_bits: Any,
        *,
        preset: str = "relay",
        region: str | Region | None = None,
        radius: float | None = None,
        base_station: Sequence[float] | None = None,
        capacity: int | None = None,
        physics: Physics | Mapping[str, Any] | None = None,
        ids: Sequence[str] = (),
        description: str = "",
    ) -> "Scenario":
        """From positions [K, 2] in metres and demands [K], or one demand for all, in bits.

        The base station defaults to the middle of the users' bounding box, and the region to the
        bounding box of the users and the base station.
        """
        users = _users(users)
        constants = _physics(preset, physics, capacity)
        low, high = users.amin(0), users.amax(0)
        if base_station is not None:
            centre = as_place(base_station, "the base station")
        elif isinstance(region, Circle):
            centre = region.centre
        else:
            centre = as_place((low + high) / 2, "the middle of the users")
        if radius is not None and region != "circle":
            raise InputError("a radius applies only to the region 'circle' (--region circle)")
        if region == "circle":
            region = Circle(centre, DEFAULT_RADIUS_M if radius is None else radius)
        elif region in (None, "area"):
            place = users.new_tensor(centre)
            region = Area(tuple(low.minimum(place).tolist()), tuple(high.maximum(place).tolist()))
        if not isinstance(region, Circle | Area):
            raise unknown("region", region, ("circle", "area"))
        return cls(
            users=users,
            demand_bits=demand_bits,
            region=region,
            base_station=centre if constants.has_base_station or base_station is not None else None,
            physics=constants,
            ids=tuple(ids),
            description=description or f"{len(users)} users",
        )

    @classmethod
    def from_file(cls, path: str | PathLike[str], **options: Any) -> "Scenario":
        """From a table, workbook, GeoJSON, MAT or NPY file. docs/inputs.md lists the options."""
        # The one import against the flow of data: this name is the public door to `inputs`.
        from urdop_torch.inputs.scenario_file import read_scenario

        return read_scenario(path, **options)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that `from_dict` restores exactly."""
        kind = "circle" if isinstance(self.region, Circle) else "area"
        shape = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self.region).items()}
        return {
            "users": self.users.tolist(),
            "demand_bits": self.demand_bits.tolist(),
            "base_station": self.base_station and list(self.base_station),
            "region": {"kind": kind, **shape},
            "physics": self.physics.model_dump(),
            "ids": list(self.ids),
            "projection": self.projection and asdict(self.projection),
            "description": self.description,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        shape = dict(data["region"])
        kind = Circle if shape.pop("kind") == "circle" else Area
        return cls(
            users=data["users"],
            demand_bits=data["demand_bits"],
            region=kind(**shape),
            base_station=data["base_station"],
            physics=Physics(**data["physics"]),
            ids=tuple(data["ids"]),
            projection=data["projection"] and Projection(**data["projection"]),
            description=data["description"],
        )


def _tensor(values: Any, name: str) -> Tensor:
    if isinstance(values, Tensor):
        values = values.detach().cpu().double().numpy()
    try:
        return torch.from_numpy(np.array(values, dtype=np.float64, order="C"))
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None


def _users(values: Any) -> Tensor:
    users = _tensor(values, "users")
    if users.ndim != 2 or users.shape[1] != 2 or not 1 <= len(users) <= MAX_USERS:
        raise InputError(
            f"users must have shape [K, 2] with K from 1 to {MAX_USERS:,}, not {list(users.shape)}"
        )
    if not (users.abs() <= MAX_COORDINATE_M).all():
        raise InputError(f"user positions must be finite and within {MAX_COORDINATE_M:g} m")
    return users


def _physics(
    preset: str, physics: Physics | Mapping[str, Any] | None, capacity: int | None
) -> Physics:
    changes = physics.model_dump() if isinstance(physics, Physics) else dict(physics or {})
    if capacity is not None:
        changes["capacity"] = capacity
    return Physics.preset(preset, **changes)
