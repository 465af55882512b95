"""A catalogue of satellites: a file of two-line elements, or of OMM."""

from collections import Counter
from pathlib import Path

from sgp4.api import Satrec

from rosim.formats.orbits import omm, tle
from rosim.support.errors import InputError, prefix_errors
from rosim.support.files import read_text, remove_special_spaces

Elements = tuple[str, str] | omm.MeanElements


def read_catalogue(path: Path) -> dict[str, Elements]:
    """Return the elements of each satellite, by name. Of several sets for one satellite, the last counts.

    A name that is missing, or that several satellites have, gets the catalogue number added.
    """
    with prefix_errors(path):
        text = remove_special_spaces(read_text(path))
        # A title or a comment above two-line elements may name their fields.
        is_omm = omm.holds_omm(text) and not tle.holds_lines(text)
        found = omm.iterate_satellites(text) if is_omm else tle.iterate_satellites(text)
        satellites = {number or name: (number, name, elements) for number, name, elements in found}
        if not satellites:
            raise InputError("there are no two-line elements in this file, and no OMM")
    name_counts = Counter(name for _, name, _ in satellites.values())
    return {
        name if name and name_counts[name] == 1 else f"{name} {number}".strip(): elements
        for number, name, elements in satellites.values()
    }


def to_sgp4(elements: Elements) -> Satrec:
    """Return the record that the library sgp4 propagates."""
    return Satrec.twoline2rv(*elements) if isinstance(elements, tuple) else elements.to_sgp4()
