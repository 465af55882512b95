"""The sizes of each mission's receiver errors. All are estimates, and docs/accuracy.md gives their basis."""

from typing import NamedTuple

from rosim.orbits.missions import MissionName


class Preset(NamedTuple):
    """The sizes of one receiver's errors. `noise` describes each of them."""

    snr: tuple[float, float]
    allan_deviation: float
    position_error_m: float
    velocity_error_mm_s: float
    multipath_mm: float


PRESETS: dict[MissionName, Preset] = {
    "gpsmet": Preset((300, 100), 5e-12, 0.3, 0.3, 2.0),
    "champ": Preset((500, 150), 8e-12, 0.1, 0.1, 1.0),
    "cosmic1": Preset((800, 400), 4e-12, 0.15, 0.15, 1.0),
    "cosmic2": Preset((1500, 700), 4e-12, 0.1, 0.1, 1.0),
    "metop": Preset((850, 450), 1e-12, 0.05, 0.05, 0.5),
}
