"""The variables of results.nc that a run has at every height, each with its units and its long name."""

PROFILE_VARIABLES = {
    "dry_temperature": ("K", "retrieved dry temperature"),
    "dry_temperature_uncertainty": (
        "K",
        "one-sigma uncertainty of dry temperature, as the retrieval states it",
    ),
    "true_dry_temperature": ("K", "true dry temperature along the tangent points"),
    "dry_temperature_error": ("K", "retrieved minus true temperature"),
    "dry_pressure_error": ("1", "relative error of the retrieved dry pressure"),
    "refractivity_error": ("1", "relative error of the retrieved refractivity"),
    "bending_angle_error": ("1", "relative error of the measured bending angle, against impact height"),
    "waveless_temperature_error": ("K", "temperature error of the same event and noise without waves"),
    "error_after_bending": ("K", "error of the dry temperature that the bending angles give by exact steps"),
    "error_after_inversion": ("K", "error of the dry temperature that the refractivity gives by exact steps"),
}

MOIST_QUANTITIES = {
    "temperature": ("K", "physical temperature"),
    "specific_humidity": ("kg kg-1", "specific humidity"),
}
MOIST_VARIABLES = {
    variable: (units, long_name)
    for name, (units, what) in MOIST_QUANTITIES.items()
    for variable, long_name in {
        name: f"retrieved {what}",
        f"{name}_uncertainty": f"one-sigma uncertainty of {what}, as the retrieval states it",
        f"true_{name}": f"true {what} along the tangent points",
        f"{name}_error": f"retrieved minus true {what}",
        f"first_guess_{name}_error": f"first guess minus true {what}",
    }.items()
}
"""These are added if any retrieval of the study finds temperature and humidity together."""
