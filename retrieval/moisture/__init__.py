"""Stage 5: temperature and humidity of moist air, from the refractivity and outside information."""
