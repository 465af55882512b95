"""The report section that says at which stage of the retrieval its error enters."""

import numpy as np
import pandas as pd
import xarray as xr

from validation.report import Report
from validation.report.combinations import each_combination, list_setting_dimensions
from validation.report.ensemble import label_selection, select_best
from validation.report.formatting import join_layers, list_some
from validation.studies.plan import RETRIEVAL
from validation.studies.stages import BENDING, HYDROSTATIC, INVERSION, STAGE_NAMES, STAGES

_NEGLIGIBLE_ERROR_K = 0.02  # Interpolating a coarse profile can cause this much.
_BEFORE_REFRACTIVITY = "the bending angles or the inversion"
_MOST = 0.6  # Of the squared error. At one half, the stage would change from layer to layer by chance.


def add_stages(report: Report, statistics: xr.Dataset) -> tuple[list[str], bool]:
    """Add the section, if a retrieval returns its refractivity. Give its finding, and whether that is urgent.

    It is urgent if the hydrostatic step adds most of the error anywhere: that step should be exact.
    """
    rows = []
    for label, each in each_combination(statistics):
        sizes = each["stage_layer_median"].to_pandas().astype(float)
        if sizes.iloc[1].notna().any():
            rows += [
                {"Settings": label, "Stage": stage, **sizes.loc[stage]}
                for stage in STAGES
                if sizes.loc[stage].notna().any()
            ]
    if not rows:
        return [], False
    table = report.summary["stage_error_k"] = pd.DataFrame(rows)
    report.heading("Where the error enters")
    report.table(
        table.rename(columns={"Stage": "After the stage"}),
        "The median error of the dry temperature in K that each stage's result would give, if all later"
        " stages were exact. The bending angles count up to 60 km, and include what the ionosphere, the"
        " smoothing and horizontal gradients put into them. The inversion includes the upper boundary, so"
        " it can also lower the error. The hydrostatic step includes the temperature that it starts from.",
    )

    best = select_best(statistics, list_setting_dimensions(statistics, without=RETRIEVAL))
    found = {
        label_selection(each, statistics): _find_largest_stages(each["stage_layer_median"])
        for _, each in each_combination(best, [RETRIEVAL])
    }
    hydrostatic = STAGE_NAMES[HYDROSTATIC]
    if faulty := [
        f"with {label} at {stages[hydrostatic]}" for label, stages in found.items() if hydrostatic in stages
    ]:
        return [
            f"Check {hydrostatic}, with its gravity, its initial temperature and whatever follows it. Most"
            f" of the error enters there {list_some(faulty)}."
        ], True
    label = label_selection(select_best(best, [RETRIEVAL]), statistics)
    if not (stages := found[label]):
        return [], False
    places = ", and ".join(f"in {name} at {layers}" for name, layers in stages.items())
    finding = f"With {label}, most of the error enters {places}."
    if STAGE_NAMES[BENDING] in stages:
        finding += (
            " The bending angles carry the errors of the measurement too, which no retrieval can avoid."
        )
    return [finding], False


def _find_largest_stages(sizes: xr.DataArray) -> dict[str, str]:
    """Name each stage with the layers in which it adds most of the squared error, from (stage, layer)."""
    sizes = sizes.isel(layer=sizes.values[-1] > _NEGLIGIBLE_ERROR_K).dropna("layer", thresh=2)
    # An error that a later stage removes again does not count.
    remaining = np.minimum.accumulate(np.nan_to_num(sizes.values)[::-1])[::-1] ** 2
    is_most = np.diff(remaining, axis=0, prepend=0.0) > _MOST * remaining[-1]
    names = STAGE_NAMES | (
        {INVERSION: _BEFORE_REFRACTIVITY} if sizes.sel(stage=BENDING).isnull().all() else {}
    )
    return {
        names[stage]: join_layers(sizes["layer"].values[layers])
        for stage, layers in zip(STAGES, is_most, strict=True)
        if layers.any()
    }
