"""Files that describe the neutral atmosphere or the ionosphere: ERA5, grids, soundings and tables."""
