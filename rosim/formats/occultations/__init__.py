"""Files of occultations and of retrieved profiles, with one module for each format.

Each netCDF format is a module that is listed in `events.FORMATS`, with these functions of an open file:

- `holds_phase`, `holds_bending` and `holds_profile` tell what the file holds in this format;
- `read_phase`, `read_bending` and `read_profile` return a Dataset in rosim's layout.

The centres' formats also have `build_file`, which lays out an occultation for writing. BUFR is not
netCDF, and has the package `bufr`.
"""
