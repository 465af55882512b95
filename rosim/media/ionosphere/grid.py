"""An ionosphere from a gridded file."""

from typing import Literal

import numpy as np

from rosim.formats.media.grid import read_grid
from rosim.formats.parsing.plausibility import check_ionosphere_heights
from rosim.media.ionosphere.base import IonosphereModel
from rosim.media.ionosphere.density import REACH_M, ElectronDensity
from rosim.media.region import Region
from rosim.support.errors import InputError, prefix_errors
from rosim.support.settings import InputFile


class GridIonosphere(IonosphereModel):
    """Your own ionosphere, over `height`, `latitude` and `longitude` in a netCDF file."""

    kind: Literal["grid"] = "grid"
    path: InputFile
    """The file. It holds `electron_density`, which is faded out over 20 km below its levels and 500 km
    above them.
    """

    def _electron_density(self, region: Region) -> ElectronDensity:
        grid = read_grid(self.path)
        with prefix_errors(self.path):
            if "electron_density" not in grid.variables:
                raise InputError("there is no variable 'electron_density'")
            check_ionosphere_heights(grid.height)
            nodes = region.nodes_for_grid(grid, REACH_M)
        density = np.exp(
            grid.columns(np.log1p(grid.variables["electron_density"]), nodes.latitude, nodes.longitude)
        )
        return ElectronDensity.from_table(grid.height, nodes, density)
