"""The report section on spurious oscillations and lost waves, for studies and scans."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from validation.report import Report
from validation.report import ensemble_plots as plots
from validation.report.axes import limit_axes
from validation.report.combinations import each_combination
from validation.report.formatting import format_significant, list_some
from validation.report.panels import add_panels

_FLOOR_FACTOR = 3.0  # An oscillation is "well above" the numerical floor if it is this many times larger.
_STRONG_K = 1.0  # An rms like that of real waves. Other kinds of study have a finding only from here on.
_SMALLEST_ENERGY_J_KG = 0.01  # Climatologies measure 1 to 30 J/kg.
_SMALLEST_OSCILLATION_K = 0.001
_LOWEST_CORRELATION = 0.7  # That of a wave with itself, shifted by an eighth of its length.
_OUTLIER_FACTOR = 2.0  # An rms that is this many times the median is decided by a few profiles.
_AXIS_REACH = 30.0  # As a multiple of the largest median oscillation.
_MOST_NAMED = 4


def add_oscillations(
    report: Report, statistics: xr.Dataset, viewing: str = "", is_asked: bool = False
) -> list[str]:
    """Add the section on the temperature error at the wavelengths of gravity waves, and give its findings.

    `viewing` says how the events see their waves. Unless the study `is_asked` about oscillations or waves,
    weak ones get no finding, and those under `onset_k` no section.
    """
    table = report.summary["oscillations"] = _build_table(statistics)
    has_waves = table["Amplitude kept"].notna().any()
    largest = table[["Rms (K)", "Lost waves (K)"]].max(axis=None)
    if np.isnan(largest) or not (is_asked or largest >= statistics.attrs["onset_k"]):
        return []

    report.heading("Spurious oscillations and lost waves" if has_waves else "Spurious oscillations")
    _add_figures(report, statistics, float(table["Median (K)"].max()), has_waves)
    spurious = table.loc[:, :"False energy (J/kg)"].dropna(axis=1, how="all")
    if "Numerical floor (K)" not in spurious:
        spurious = spurious.drop(columns="Well above it")
    report.table(
        spurious.rename(columns={"Well above it": "Well above the floor"}),
        "Spurious oscillations at 35–50 km: the part of the error that the true atmosphere does not have. The"
        " median is that of the profiles' rms values. The numerical floor has two parts: the change when the"
        " rays are traced ten times more precisely, and what the band-pass filter lets through of a smooth"
        f" error. 'Well above' means more than {_FLOOR_FACTOR:.0f} times the floor. The onset is the lowest"
        f" height above 20 km at which the rms exceeds {statistics.attrs['onset_k']:g} K.",
    )
    if has_waves:
        report.table(
            table[["Settings", *table.loc[:, "True waves (K)":]]],
            "The true waves at 35–50 km, the rms of what is lost or distorted of them, and the retrieved"
            " minus the true potential energy, which is the net effect of lost waves and spurious"
            " oscillations. The amplitude kept is the median at 20–45 km,"
            f" {viewing or 'at the viewing angles of these events'}." + _note_regression(statistics),
        )
    if not is_asked and table[["Median (K)", "Lost waves (K)"]].max(axis=None) < _STRONG_K:
        return []
    findings = _describe(table.dropna(subset="Rms (K)"), viewing)
    if has_waves and statistics["fraction_without_twin"].max() > 0.5:
        findings[0] += " Without a twin that has no waves, these are rough estimates."
    return findings


def advise_on_waves(statistics: xr.Dataset) -> str:
    """Say from which height on a retrieved wave may be false, for a study that asks about oscillations."""
    limit = f"{statistics.attrs['onset_k']:g} K rms"
    onsets_km = statistics["oscillation_onset"].values.ravel() / 1e3
    if not (count := int(np.isfinite(onsets_km).sum())):
        return f"Do not blame these conditions for a wave above 20 km: they cause under {limit}."
    if len(onsets_km) == 1:
        return (
            f"Test a wave above {onsets_km[0]:.0f} km before you trust it: from there, false ones pass"
            f" {limit}."
        )
    return (
        f"Test a wave before you trust it: in {count} of {len(onsets_km)} combinations, false ones pass"
        f" {limit}, from {np.nanmedian(onsets_km):.0f} km upward in the median one."
    )


def _build_table(statistics: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Settings": label,
            "Rms (K)": float(each["oscillation_layer_rms"]),
            "Median (K)": float(each["oscillation_layer_median"]),
            "Numerical floor (K)": float(each["oscillation_layer_floor"]),
            "Well above it": bool(
                each["oscillation_layer_rms"] > _FLOOR_FACTOR * each["oscillation_layer_floor"]
            ),
            "Wavelength (km)": float(each["oscillation_wavelength"]) / 1e3,
            "Onset (km)": float(each["oscillation_onset"]) / 1e3,
            "False energy (J/kg)": float(each["oscillation_layer_energy"]),
            "True waves (K)": float(each["true_wave_layer_rms"]),
            "Lost waves (K)": float(each["lost_wave_layer_rms"]),
            "Amplitude kept": float(each["wave_amplitude_kept"]),
            "Correlation": float(each["wave_correlation"]),
            "True energy (J/kg)": float(each["true_layer_energy"]),
            "Energy bias (J/kg)": float(each["potential_energy_layer_bias"]),
            "Median energy bias (J/kg)": float(each["potential_energy_layer_median_bias"]),
        }
        for label, each in each_combination(statistics)
    )


def _add_figures(report: Report, statistics: xr.Dataset, largest_median_k: float, has_waves: bool) -> None:
    if statistics.sizes.get("case", 1) > 2:
        caption = "Rms of the spurious oscillation at wavelengths of 2–10 km and heights of 35–50 km."
        with report.figure(caption, width=9, height=1.5 + 0.28 * min(statistics.sizes["case"], 50)) as panels:
            report_note = plots.plot_cases(panels[0], statistics)
        report.extend_caption(report_note)
    names = ["oscillation_rms", *(["lost_wave_rms"] if has_waves else [])]
    caption = (
        "The temperature error at vertical wavelengths of 2–10 km, as an rms in a sliding window of 5 km."
    )
    drawn = add_panels(
        report, caption, statistics, [partial(plots.plot_oscillation, name=name) for name in names]
    )
    report.extend_caption(limit_axes(drawn[0], max(_AXIS_REACH * largest_median_k, _STRONG_K), "K"))


def _note_regression(statistics: xr.Dataset) -> str:
    if not (fraction := float(statistics["fraction_without_twin"].max())) > 0:
        return ""
    return (
        f" Up to {fraction:.0%} of the profiles have no usable twin without waves. For them the two parts are"
        " told apart by regression, which gives only a rough estimate of the spurious one."
    )


def _describe(table: pd.DataFrame, viewing: str) -> list[str]:
    """Describe the strongest spurious oscillation, the range of the others, and the largest loss of waves."""
    rows = table.sort_values("Median (K)", ascending=False)
    sentence = _describe_spurious(rows.iloc[0])
    if len(rows) > 1:
        sentence += f" They are weakest with {rows.iloc[-1]['Settings']}: {_describe_size(rows.iloc[-1])}."
    if len(with_waves := rows.dropna(subset="Amplitude kept").sort_values("Amplitude kept")):
        # In one finding, because whatever weakens the oscillations usually weakens the true waves too.
        sentence += f" {_describe_loss(with_waves, viewing, is_named=len(rows) == 1)}"
    findings = [sentence]
    if len(rows) > 2:
        strong = rows["Settings"][rows["Median (K)"] >= _STRONG_K]
        names = f": {list_some(list(strong), _MOST_NAMED)}" if len(strong) else ""
        findings.append(
            f"Of {len(rows)} combinations, {len(strong)} oscillate by {_STRONG_K:g} K or more{names}."
        )
        if rows["Numerical floor (K)"].notna().all() and (count := (~rows["Well above it"]).sum()):
            findings[-1] += f" In {count}, the oscillation cannot be told from numerical errors."
    return findings


def _describe_size(row: pd.Series) -> str:
    if row["Rms (K)"] < _SMALLEST_OSCILLATION_K:
        return f"under {_SMALLEST_OSCILLATION_K:g} K"
    size = f"{format_significant(row['Rms (K)'])} K rms"
    if row["Rms (K)"] > _OUTLIER_FACTOR * row["Median (K)"]:
        return f"{format_significant(row['Median (K)'])} K in the median profile ({size} over all)"
    return size


def _describe_spurious(row: pd.Series) -> str:
    sentence = f"With {row['Settings']}, the spurious oscillations at 35–50 km are {_describe_size(row)}"
    if row["Rms (K)"] < _SMALLEST_OSCILLATION_K:
        return f"{sentence}."
    if np.isfinite(floor_k := row["Numerical floor (K)"]) and not row["Well above it"]:
        return (
            f"{sentence}, which is not well above the numerical floor of {format_significant(floor_k, 1)} K."
        )
    if np.isnan(row["Amplitude kept"]) and row["False energy (J/kg)"] >= _SMALLEST_ENERGY_J_KG:
        energy = format_significant(row["False energy (J/kg)"])
        return f"{sentence}. A wave climatology would take them for {energy} J/kg of potential energy."
    return f"{sentence}."


def _describe_loss(rows: pd.DataFrame, viewing: str, is_named: bool) -> str:
    """Describe the combination that keeps least of the waves, which is the first row."""
    row, best = rows.iloc[0], rows.iloc[-1]
    start = "The" if is_named else f"With {row['Settings']}, the"
    sentence = f"{start} true waves keep {row['Amplitude kept']:.0%} of their amplitude at 20–45 km"
    if round(100 * best["Amplitude kept"]) > round(100 * row["Amplitude kept"]):
        sentence += f" (at best {best['Amplitude kept']:.0%}, with {best['Settings']})"
    sentence += f", {viewing}." if viewing else "."
    if row["Correlation"] < _LOWEST_CORRELATION:
        sentence += (
            " What remains is shifted or distorted: its correlation with the truth is"
            f" {row['Correlation']:.1f}."
        )
    bias, true = row["Energy bias (J/kg)"], row["True energy (J/kg)"]
    if abs(bias) >= _SMALLEST_ENERGY_J_KG:
        sentence += (
            f" At 35–50 km the mean potential energy comes out {format_significant(abs(bias))} J/kg too"
            f" {'high' if bias > 0 else 'low'}, against a true {format_significant(true)} J/kg"
        )
        is_opposite = bias * row["Median energy bias (J/kg)"] < 0
        sentence += (
            f", although it is too {'low' if bias > 0 else 'high'} in most profiles." if is_opposite else "."
        )
    return sentence
