"""OMM in each of its forms gives the orbits of the same two-line elements."""

import json

import numpy as np
import pytest
from sgp4.api import Satrec
from sgp4.exporter import export_omm
from sgp4.io import fix_checksum

import rosim
from rosim import InputError
from rosim.formats.orbits.catalogue import read_catalogue
from rosim.orbits.motion import Orbit

# Made-up satellites. The library's own exporter turns them into OMM.
LINES = {
    "RECEIVER, A": (
        "1 99001U 22001A   22307.17012345  .00001234  00000-0  65432-3 0  999",
        "2 99001  24.0012 101.2345 0012345  45.6789 314.4321 15.09876543 1234",
    ),
    "NAVIGATION 1": (
        "1 99002U 22002A   22306.54321098 -.00000012  00000-0  00000-0 0  999",
        "2 99002  55.1234  80.5432 0123456 210.9876 148.1234  2.00561234 1234",
    ),
}
LINES = {name: tuple(map(fix_checksum, lines)) for name, lines in LINES.items()}
RECORDS = [export_omm(Satrec.twoline2rv(*lines), name) for name, lines in LINES.items()]
SEARCH = {"start": "2022-11-03T00:00:00Z", "duration_h": 6, "receivers": "REC", "transmitters": "NAV"}


def as_csv(records, separator=",", decimal="."):
    def write(value):
        return str(value).replace(".", decimal) if isinstance(value, float) else f'"{value}"'

    rows = [separator.join(map(write, record.values())) for record in records]
    return "\n".join([separator.join(records[0]), *rows])


def as_xml(records, namespace=""):
    segments = ("".join(f"<{key}>{value}</{key}>" for key, value in each.items()) for each in records)
    body = "".join(f"<omm><body><segment><data>{each}</data></segment></body></omm>" for each in segments)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm {namespace}>{body}</ndm>'


FORMS = {
    "csv": as_csv,
    "spreadsheet": lambda records: "\ufeffElements\r\n\r\n" + as_csv(records, ";", ",") + "\r\n;;;\r\n",
    "json": json.dumps,
    "json of strings": lambda records: json.dumps([{k: str(v) for k, v in r.items()} for r in records]),
    "xml": as_xml,
    "xml with a namespace": lambda records: as_xml(records, 'xmlns="urn:ccsds:schema:ndmxml"'),
    "pairs": lambda records: "\n".join(f"{key} = {value}" for each in records for key, value in each.items()),
}


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "elements").write_text(text, "utf-8")
        return tmp_path / "elements"

    return save


@pytest.mark.parametrize("form", FORMS)
def test_omm_gives_the_events_of_the_same_two_line_elements(save, form):
    lines = "\n".join(line for name, pair in LINES.items() for line in (name, *pair))
    expected = rosim.find_events(SEARCH | {"tle": save(lines)})
    # Such a catalogue number does not fit into two lines.
    records = [each | {"NORAD_CAT_ID": 800_000_000 + number} for number, each in enumerate(RECORDS)]
    found = rosim.find_events(SEARCH | {"tle": save(FORMS[form](records))})
    assert len(expected) > 2
    assert found[["receiver", "transmitter"]].equals(expected[["receiver", "transmitter"]])
    np.testing.assert_allclose(found["longitude_deg"], expected["longitude_deg"], rtol=0, atol=1e-5)
    scenario = rosim.load_scenario({"event": found["event"][0]})
    assert rosim.load_scenario(scenario.model_dump(mode="json")) == scenario


@pytest.mark.parametrize("epoch", [RECORDS[0]["EPOCH"], RECORDS[0]["EPOCH"].replace("11-03", "307")])
def test_an_orbit_takes_a_pasted_omm(epoch):
    start, seconds = np.datetime64("2022-11-10", "ns"), np.arange(0.0, 6000, 600)
    found = Orbit(omm=RECORDS[0] | {"EPOCH": epoch}).motion(start)(seconds)
    assert np.abs(found - Orbit(tle=LINES["RECEIVER, A"]).motion(start)(seconds)).max() < 0.1


@pytest.mark.parametrize("form", ["csv", "json", "xml", "pairs"])
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"MEAN_ELEMENT_THEORY": "SGP4-XP"}, "MEAN_ELEMENT_THEORY is SGP4-XP"),
        ({"EPHEMERIS_TYPE": 4}, "EPHEMERIS_TYPE is 4"),
        ({"REF_FRAME": "EME2000"}, "REF_FRAME is EME2000"),
        ({"TIME_SYSTEM": "GPS"}, "TIME_SYSTEM is GPS"),
        ({"EPOCH": "2022-11-03 04:05"}, "epoch: write it with its seconds"),
        ({"BSTAR": ""}, "bstar: is required"),
        ({"INCLINATION": "2A.0"}, "inclination: should be a valid number"),
        ({"ECCENTRICITY": 12345}, "eccentricity: should be less than 1"),
    ],
)
def test_elements_that_sgp4_would_misread_are_refused(save, form, change, cause):
    with pytest.raises(InputError, match=f"elements: (line 3|satellite 2): {cause}"):
        read_catalogue(save(FORMS[form]([RECORDS[0], RECORDS[1] | change])))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (json.dumps(RECORDS)[:-9], "not valid JSON"),
        (as_xml(RECORDS)[:-9], "not valid XML"),
        (as_csv(RECORDS).rpartition(",")[0], "line 3 has 20 values, but the header has 21"),
        (as_xml(RECORDS).replace("<INCLINATION>", '<INCLINATION units="rad">'), "has the unit 'rad'"),
        (as_xml(RECORDS).replace("<ndm", '<!DOCTYPE ndm [<!ENTITY a "b">]><ndm'), "defines entities"),
        ("\n".join(fix_checksum(line.replace("-3 0 ", "-3 4 ")) for line in LINES["RECEIVER, A"]), "SGP4-XP"),
    ],
    ids=["json", "xml", "csv", "unit", "entity", "two lines"],
)
def test_a_damaged_file_is_refused(save, text, cause):
    with pytest.raises(InputError, match=cause):
        read_catalogue(save(text))
