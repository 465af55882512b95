"""The tolerances of the regression gate."""

from pydantic import Field

from rosim.support.settings import Settings


class Tolerances(Settings):
    """The largest changes that the regression gate accepts, in each 5 km layer."""

    bias_k: float = Field(0.01, gt=0)
    """For the absolute value of the mean temperature error."""
    rms_k: float = Field(0.01, gt=0)
    """For the rms temperature error."""
    refractivity_percent: float = Field(0.01, gt=0)
    """For the rms refractivity error."""
    oscillation_k: float = Field(0.01, gt=0)
    """For the rms temperature error at vertical wavelengths of 2–10 km."""
    wave_kept: float = Field(0.02, gt=0)
    """For the distance from 1 of the ratio of retrieved to true wave amplitude."""
    within_sigma: float = Field(0.1, gt=0)
    """For the distance from 0.68 of the fraction of the noisy cases' errors that lie within the stated σ."""
    covered_km: float = Field(0.25, gt=0)
    """For the range of heights that a profile covers."""
    real_k: float = Field(0.02, gt=0)
    """For the rms change in the temperature from a real occultation."""
    single_event_k: float = Field(0.05, gt=0)
    """For the rms error of one case in a group that is tested as a whole. It may grow by this plus half of
    its baseline value or, for a noisy case, by this plus three times the group's median if that is more."""
    significance: float = Field(0.002, gt=0, lt=1)
    """A change in a group that is tested as a whole counts only if its p-value is below this."""
