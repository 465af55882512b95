"""The result of a wave assessment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib import rc_context
from matplotlib.axes import Axes

from rosim.support.errors import InputError
from validation.experiments.waves.assessment.findings import list_findings
from validation.experiments.waves.assessment.plots import FIGURE_SIZE_INCHES, PANEL_COUNT, plot_assessment
from validation.experiments.waves.assessment.settings import WaveSettings
from validation.folders.json_values import to_json_value
from validation.report.notebook import render_html
from validation.report.style import STYLE

FEATURE_HEADINGS = {
    "height_km": "Height (km)",
    "wavelength_km": "Vertical wavelength (km)",
    "amplitude_k": "Amplitude (K)",
    "threshold_k": "Threshold (K)",
    "p": "p-value",
    "above_null": "Significant",
}


@dataclass(frozen=True, eq=False, repr=False)
class WaveAssessment:
    """The waves in one occultation, and which of them are too strong to be noise.

    `assess_waves` returns it. In a notebook it shows its findings and its features.

    Attributes
    ----------
    name : str
        The name of the file, or a description of the source if it was not a file.
    features : pandas.DataFrame
        Up to 12 peaks of the wave amplitude, the significant ones first. The columns are `height_km`,
        `wavelength_km`, `amplitude_k`, `threshold_k` (the smallest significant amplitude there), `p` (the
        p-value, for the whole profile) and `above_null` (whether the feature is significant).
    energy_by_layer : pandas.DataFrame
        The mean potential energy between `from_km` and `to_km`, in J/kg: `found_j_kg` in the profile, and
        `null_j_kg` in the noise-only simulations. Of these, `median_null_j_kg` is the median, and
        `threshold_j_kg` is exceeded at the false-alarm rate. All hold for the part of the layer that the
        profile covers, which `heights` names.
    waves : xarray.Dataset
        The variables of `find_waves`, and three thresholds that noise alone exceeds at the false-alarm rate.
        `amplitude_threshold` (K) applies to the whole profile. `perturbation_threshold` (K) and
        `potential_energy_threshold` (J/kg) apply to each height separately.
    profile : xarray.Dataset
        The retrieved profile.
    retrieval : str
        The preset and the settings of the retrieval.
    settings : WaveSettings
        `replays`, `false_alarm_rate` and `seed`, as given to `assess_waves`.
    method, limitations : str
        How the noise-only simulations were made, and what they leave out or must assume.
    findings : list of str
        The main results, in sentences.
    summary : dict
        The results as plain values, under the keys of `summary.json`.

    See Also
    --------
    assess_waves : Has an example.
    """

    name: str
    features: pd.DataFrame
    energy_by_layer: pd.DataFrame
    waves: xr.Dataset
    profile: xr.Dataset
    retrieval: str
    settings: WaveSettings
    method: str
    limitations: str

    @property
    def title(self) -> str:
        """The title of the report."""
        return f"Waves in {self.name}"

    @property
    def findings(self) -> list[str]:
        """The main results, in sentences."""
        quality, rate = self.profile.attrs["quality"], self.settings.false_alarm_rate
        return list_findings(self.features, self.energy_by_layer, self.waves, quality, rate)

    @property
    def summary(self) -> dict[str, Any]:
        """The results as plain values, under the keys of `summary.json`."""
        summary = {
            "title": self.title,
            "findings": self.findings,
            "features": self.features,
            "potential_energy": self.energy_by_layer,
            "strongest_wave": {
                "height_m": self.waves["level"].values,
                "amplitude_k": self.waves["amplitude"].max("wavelength").values,
                "wavelength_m": self.waves["dominant_wavelength"].values,
            },
            "null": self.settings.model_dump() | {"method": self.method, "leaves_out": self.limitations},
            "retrieval": self.retrieval,
            "quality": self.profile.attrs["quality"],
        }
        return dict(to_json_value(summary))

    def plot(self, axes: Sequence[Axes] | None = None) -> list[Axes]:
        """Plot the temperature perturbation, the wave amplitude and the potential energy against height.

        An orange outline marks the significant amplitudes. Grey is the range that noise alone gives.

        Parameters
        ----------
        axes : sequence of three matplotlib.axes.Axes, optional
            Where to draw the three panels. By default a new figure is made.

        Returns
        -------
        list of matplotlib.axes.Axes
            The three panels.

        Examples
        --------
        >>> import rosim, validation
        >>> event = {"time": "2010-03-21T12:00:00Z", "latitude_deg": 45, "longitude_deg": 10}
        >>> simulation = rosim.simulate(rosim.load_scenario({"event": event}))
        >>> panels = validation.assess_waves(simulation, replays=4, false_alarm_rate=0.2).plot()
        >>> panels[1].get_xlabel()
        'Vertical wavelength (km)'
        """
        if axes is None:
            from matplotlib import pyplot  # Imported late, because only interactive use needs it.

            # The figure is made first, since rc_context would undo the settings of pyplot's backend.
            figure = pyplot.figure(figsize=FIGURE_SIZE_INCHES, layout="constrained")
            with rc_context(STYLE):
                return self.plot(list(figure.subplots(1, PANEL_COUNT, sharey=True, squeeze=False).flat))
        if isinstance(axes, Axes) or len(axes) != PANEL_COUNT:
            raise InputError("the plot needs three Axes, such as those of pyplot.subplots(1, 3)")
        plot_assessment(axes, self.waves)
        return list(axes)

    def _repr_html_(self) -> str:
        table = self.features.rename(columns=FEATURE_HEADINGS)
        members = ("plot()", "features", "waves", "energy_by_layer", "profile", "summary")
        return render_html(self.title, self.findings, table, "The peaks of the wave amplitude.", members)

    def __repr__(self) -> str:
        significant = self.features["above_null"].sum()
        return f"<WaveAssessment of {self.name}: {significant} of {len(self.features)} features significant>"
