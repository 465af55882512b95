"""The 137 model levels of ERA5: their pressure and their geopotential.

A model level is the layer between two "half levels", whose pressure is a + b × surface pressure. ERA5's
netCDF files do not hold a and b. These are the values that ECMWF publishes for its grid L137, from the top.
"""

import numpy as np

from rosim.earth.air import vapour_fraction, virtual_temperature
from rosim.earth.constants import DRY_AIR_GAS_CONSTANT
from rosim.support.arrays import Array

LEVEL_COUNT = 137

_A_PA = """
0.000 2.000 3.102 4.666 6.828 9.747 13.605 18.609 24.986 32.986 42.879 54.955 69.521 86.896 107.416 131.426
159.279 191.339 227.969 269.540 316.421 368.982 427.592 492.616 564.413 643.340 729.744 823.968 926.345
1037.201 1156.854 1285.610 1423.770 1571.623 1729.449 1897.519 2076.096 2265.432 2465.771 2677.348 2900.391
3135.119 3381.744 3640.468 3911.490 4194.931 4490.817 4799.149 5119.895 5452.991 5798.345 6156.074 6526.947
6911.871 7311.869 7727.412 8159.354 8608.525 9076.400 9562.683 10065.979 10584.632 11116.662 11660.067
12211.548 12766.873 13324.669 13881.331 14432.140 14975.615 15508.257 16026.115 16527.322 17008.789
17467.613 17901.621 18308.434 18685.719 19031.289 19343.512 19620.043 19859.391 20059.932 20219.664
20337.863 20412.309 20442.078 20425.719 20361.816 20249.512 20087.086 19874.025 19608.572 19290.227
18917.461 18489.707 18006.926 17471.840 16888.688 16262.047 15596.695 14898.453 14173.324 13427.770
12668.258 11901.340 11133.305 10370.176 9617.516 8880.453 8163.375 7470.344 6804.422 6168.531 5564.383
4993.797 4457.375 3955.961 3489.234 3057.266 2659.141 2294.242 1961.500 1659.477 1387.547 1143.250 926.508
734.992 568.062 424.414 302.477 202.484 122.102 62.781 22.836 3.758 0.000 0.000
"""
# At the half levels above these, b is zero.
_B = """
0.000007 0.000024 0.000059 0.000112 0.000199 0.000340 0.000562 0.000890 0.001353 0.001992 0.002857 0.003971
0.005378 0.007133 0.009261 0.011806 0.014816 0.018318 0.022355 0.026964 0.032176 0.038026 0.044548 0.051773
0.059728 0.068448 0.077958 0.088286 0.099462 0.111505 0.124448 0.138313 0.153125 0.168910 0.185689 0.203491
0.222333 0.242244 0.263242 0.285354 0.308598 0.332939 0.358254 0.384363 0.411125 0.438391 0.466003 0.493800
0.521619 0.549301 0.576692 0.603648 0.630036 0.655736 0.680643 0.704669 0.727739 0.749797 0.770798 0.790717
0.809536 0.827256 0.843881 0.859432 0.873929 0.887408 0.899900 0.911448 0.922096 0.931881 0.940860 0.949064
0.956550 0.963352 0.969513 0.975078 0.980072 0.984542 0.988500 0.991984 0.995003 0.997630 1.000000
"""


def compute_model_levels(
    temperature: Array, humidity: Array, surface_pressure: Array, surface_geopotential: Array
) -> tuple[Array, Array]:
    """Compute the pressure and the geopotential of each model level, in SI units.

    The last axis of temperature and specific humidity runs upward from level 137, and may end below the top.
    """
    count = temperature.shape[-1]
    a, b = (np.array(text.split(), float)[::-1] for text in (_A_PA, _B))
    half_levels = a + np.pad(b, (0, len(a) - len(b))) * surface_pressure[..., None]
    below, above = half_levels[..., :count], half_levels[..., 1 : count + 1]
    pressure = (below + above) / 2

    # The hydrostatic equation, with a constant temperature in each layer.
    scale = DRY_AIR_GAS_CONSTANT * virtual_temperature(temperature, vapour_fraction(humidity))
    thickness = scale[..., :-1] * np.log(below[..., :-1] / above[..., :-1])
    layer_bottom = np.cumsum(np.concatenate([surface_geopotential[..., None], thickness], axis=-1), axis=-1)
    return pressure, layer_bottom + scale * np.log(below / pressure)
