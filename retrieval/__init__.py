"""The retrieval: from an occultation to a temperature profile, after Hocke (1997).

It sees only measurements, never the truth. `pipeline` runs the stages, and each stage has a folder: `phase`,
`bending`, `boundary`, `inversion` and `errors`.

The names in `__all__` are public and stay as they are. All else may change.
"""

from retrieval.bending.geometric_optics import doppler_of, rays_from_doppler
from retrieval.bending.ionosphere import chapman_kappa, combine
from retrieval.boundary.background import msis_bending
from retrieval.boundary.optimization import hocke_optimized, hocke_weight, initial_height_from_weight
from retrieval.diagnostics import characterize
from retrieval.inversion.abel import bending_of, log_index_of
from retrieval.inversion.dry import dry_pressure, dry_temperature, refractivity_by_height
from retrieval.moisture.direct import humidity_given_temperature, temperature_given_humidity
from retrieval.pipeline import retrieve
from rosim.earth.air import dry_density

__all__ = [
    "bending_of",
    "chapman_kappa",
    "characterize",
    "combine",
    "doppler_of",
    "dry_density",
    "dry_pressure",
    "dry_temperature",
    "hocke_optimized",
    "hocke_weight",
    "humidity_given_temperature",
    "initial_height_from_weight",
    "log_index_of",
    "msis_bending",
    "rays_from_doppler",
    "refractivity_by_height",
    "retrieve",
    "temperature_given_humidity",
]
