"""Print the tables of docs/wave-climatology.md. It takes about 20 minutes, most of them to simulate."""

import numpy as np
import xarray as xr

import rosim
import validation
from docs.tools.wave_ensembles import ENSEMBLES, FOLDER, as_published, list_files
from rosim.support.arrays import Array
from validation.metrics.statistics import mean, mean_interval
from validation.metrics.wave_climatology.background import compute_tropopause_energy
from validation.metrics.wave_climatology.means import average_layers, skewed_mean_interval
from validation.metrics.waves.amplitude import HEIGHT_M

_KINDS = ("true_", "", "corrected_")


def _take_layers_and_top(data: xr.Dataset, kind: str) -> Array:
    energy = data[f"{kind}potential_energy"].astype(float)
    return np.column_stack([average_layers(energy.values), energy.sel(height=43e3)])


def _print_means(name: str, data: xr.Dataset) -> None:
    true, retrieved, corrected = (_take_layers_and_top(data, kind) for kind in _KINDS)
    error = mean_interval(corrected - true)
    cells = (
        f"{mean(true)[at]:.2f}, {mean(retrieved)[at]:.2f}, **{mean(corrected)[at]:.2f}** ± {half_width:.2f}"
        for at, half_width in enumerate(error.high - error.value)
    )
    print(f"| {name} | {np.isfinite(true[:, 2]).sum()} of {len(true)} |", " | ".join(cells), "|")


def _print_coverage(name: str, data: xr.Dataset) -> None:
    """Draw samples from the ensemble, and count how often their interval holds the ensemble's true mean."""
    true, _, corrected = (_take_layers_and_top(data, kind)[:, :3] for kind in _KINDS)
    cells = []
    for size in (10, 30, 100):
        chosen = np.random.default_rng(0).integers(len(true), size=(size, 4000))
        _, low, high = skewed_mean_interval(corrected[chosen])
        holds = np.where(np.isfinite(low), (low <= mean(true)) & (mean(true) <= high), np.nan)
        cells.append(", ".join(f"{100 * each:.0f}" for each in mean(holds)))
    print(f"| {name} |", " | ".join(cells), "|")


def _measure_published(name: str, count: int = 300) -> xr.Dataset:
    files = list_files(name)[:count]
    data = validation.assess_waves([as_published(rosim.read_occultation(path)) for path in files]).data
    true = [validation.find_waves(rosim.read_truth(path))["potential_energy"] for path in files]
    true_energy = xr.concat(true, "event").sel(height=data["height"])
    return data.assign(true_potential_energy=true_energy.where(data["potential_energy"].notnull()))


def _print_tropopause() -> None:
    """A kink from −6.5 to +3 K/km, filtered from 18 km up as here, and from 8 km up."""
    for height in (HEIGHT_M, np.arange(8e3, HEIGHT_M[-1] + 1, 100.0)):
        cells = []
        for tropopause_m in np.arange(16e3, 20_001, 1e3):
            background = 195 + 3e-3 * np.maximum(height - tropopause_m, 0)
            energy = compute_tropopause_energy(tropopause_m, 9.5e-3, background, height)
            cells.append(f"{energy[height == 20e3][0]:.2f} ({np.nanmax(energy):.2f})")
        print(f"| From {height[0] / 1e3:g} km |", " | ".join(cells), "|")


def _print_neighbours() -> None:
    """Random waves at the equator, with and without a wave that all profiles share, like a Kelvin wave."""
    scenario = ENSEMBLES["calm-waves"][2] | {"event": {"mission": "cosmic1", "time": "2010-03-21T12:00:00Z"}}
    draw = {"event.latitude_deg": {"uniform": [-5, 5]}, "event.longitude_deg": {"uniform": [0, 30]}}
    shared = {"waves": [{"amplitude_k": 2, "vertical_wavelength_km": 7}]}
    for extra, background in (({}, "vertical"), (shared, "vertical"), (shared, "neighbours")):
        study = {"seed": 24, "events": 60, "scenario": scenario | extra, "draw": draw}
        layers = validation.assess_waves(study, FOLDER / "equator", background=background).summary["layers"]
        print(
            f"| {list(extra)} | {background} |",
            " | ".join(f"{each['corrected']:.2f}" for each in layers),
            "|",
        )


if __name__ == "__main__":
    results = {
        name: validation.assess_waves(list_files(name), FOLDER / f"{name}-results") for name in ENSEMBLES
    }
    for print_row in (_print_means, _print_coverage):
        for name, each in results.items():
            print_row(name, each.data)
    print("Trusted up to, km:", {name: each.summary["trusted_up_to_km"] for name, each in results.items()})
    for name in ("typical-none", "typical-waves"):
        _print_means(f"{name}, from bending angles", _measure_published(name))
    _print_tropopause()
    _print_neighbours()
