"""What all readers and writers use: netCDF, tables of text, units, and checks of physical ranges."""
