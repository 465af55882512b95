"""`rosim waves` on many occultations: a climatology of the waves' energy, corrected for the instrument.

`sources` turns the input into jobs, and `execution` does them on the engine. `profiles` collects the energy
of each profile into the content of results.nc. The science is in `validation.metrics.wave_climatology.means`.
"""
