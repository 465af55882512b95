"""Tables, soundings, two-line elements and scenarios, as people save them."""

import contextlib
import gzip
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import sgp4
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sgp4.io import fix_checksum

from rosim import InputError, load_scenario
from rosim.formats.media.sounding import read_sounding
from rosim.formats.orbits.catalogue import read_catalogue
from rosim.formats.orbits.tle import check_lines
from rosim.support import files
from rosim.support.settings import read_toml

HEADER = "height_km,temperature_k,pressure_hpa"
ROWS = ["0.0,288.15,1013.25", "1.5,278.40,845.60", "11.0,216.65,227.00", "20.0,216.65,55.29"]
CLEAN = "\n".join([HEADER, *ROWS, ""])
IN_METRES = "0;15,0;101325\n1500;5,25;84560\n11000;-56,5;22700\n20000;-56,5;5529\n"
SAME_TABLE = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "gzipped": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": "\n".join("".join(f"{cell:>16}" for cell in line.split(",")) for line in CLEAN.split()),
    "title": "Height, temperature and pressure over Boise\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "capitals": CLEAN.upper(),
    "top down": "\n".join([HEADER, *ROWS[::-1]]),
    "repeated height": CLEAN + ROWS[1],
    "missing values": CLEAN + "1.5,-999,-9999.0\n11.0,NaN,\n-999,250,500",
    "other units, Windows": ("Altitude (m);Temp [°C];Pressure in Pa\n" + IN_METRES).encode("cp1252"),
    "row of units": "height;temperature_c;pressure\nm;-;Pa\n" + IN_METRES,
    "units twice": CLEAN.replace("\n", "\nkm,K,hPa\n", 1),
    "thousands commas": "z_m\tT_K\tp_hPa\n0\t288.15\t1,013.25\n1,500\t278.4\t845.6\n11,000\t216.65\t227\n"
    "20,000\t216.65\t55.29",
    "thousands points": "z_m;T_K;p_hPa\n0;288,15;1.013,25\n1.500;278,4;845,6\n11.000;216,65;227\n"
    "20 000;216,65;55,29",
}
BAD_TABLES = {
    "line 2: temperature_k is 15,0, outside 90 to 2500": "height_m;temperature_k;p_pa\n" + IN_METRES,
    "line 3: height_km is 1500, outside": "height_km;temperature_c;p_pa\n" + IN_METRES,
    "Are they kilometres, labelled as metres": CLEAN.replace("height_km", "height_m"),
    "line 2: a temperature of 561.3 K is impossible at 0 km. Is it kelvin": CLEAN.replace(
        "temperature_k", "temperature_c"
    ),
    "line 2: a pressure of 1013.25 Pa is impossible at 0 km": CLEAN.replace("hpa", "pa"),
    "'temperature' needs a known unit": CLEAN.replace("temperature_k", "temperature"),
    "line 4: 'cold' in the column 'temperature_k' is not a number": CLEAN.replace("216.65", "cold"),
    "line 3 has 4 values, but the header has 3": CLEAN.replace("278.40", "278,40"),
    "are both temperature": CLEAN.replace("pressure_hpa", "temp_c"),
    "Pa.' needs a known unit": CLEAN.replace("\n", "\nkm,K,Pa\n", 1),
    "no header line": "\n".join(ROWS),
    "there are no rows below the header": HEADER,
}
SCENARIO = "# Höhe\n[event]\ntime = 1995-07-01T06:22:00Z\nlatitude_deg = -62\nlongitude_deg = -144\n"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("text") / "file.txt"

    def save(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture(scope="module")
def elements(shared):
    return (shared / "data/gps_cosmic2_metop_202211.tle").read_text()


@st.composite
def mangled(draw, text):
    for _ in range(draw(st.integers(1, 4))):
        at, cut = draw(st.integers(0, len(text))), draw(st.integers(0, 6))
        text = text[:at] + draw(st.text(',;.-"\t\n e019#=[]é\0', max_size=3)) + text[at + cut :]
    return text


@pytest.mark.parametrize("name", SAME_TABLE)
def test_a_table_reads_the_same_however_it_is_saved(saved, name):
    sounding = read_sounding(saved(SAME_TABLE[name]), 0.0, 0.0)
    assert_allclose(sounding.height, [0, 1500, 11000, 20000])
    assert_allclose(sounding.columns["temperature"], [288.15, 278.4, 216.65, 216.65])
    assert_allclose(sounding.columns["pressure"], [101325, 84560, 22700, 5529])


@pytest.mark.parametrize("cause", BAD_TABLES)
def test_an_absurd_table_is_refused_with_the_line_and_the_cause(saved, cause):
    with pytest.raises(InputError, match=rf"file\.txt: .*{cause}"):
        read_sounding(saved(BAD_TABLES[cause]), 0.0, 0.0)


def test_geopotential_heights_are_converted_at_the_file_s_own_latitude(saved):
    # The US Standard Atmosphere has 32 km of geopotential at 32,162 m, at a latitude of 45.54°.
    table = "latitude,geopotential height_m,temperature_C\n45.54,0,15\n45.54,32000,-44.5\n"
    assert_allclose(read_sounding(saved(table), 0.0, 0.0).height, [0, 32162], atol=0.5)


def test_a_plain_table_s_heights_stay_on_the_ellipsoid(saved):
    table = "latitude,longitude,altitude_m,temperature_C\n5,78,0,15\n5,78,32000,-44.5\n"
    assert read_sounding(saved(table), 0.1, 1.4).height.tolist() == [0, 32000]


def test_a_gruan_file_is_read_by_its_attributes(tmp_path):
    variables = {
        "alt": ([0, 10e3, 32e3], {"units": "m", "standard_name": "geopotential_height"}),
        "temp": ([288, np.nan, 228], {"units": "K"}),
        "rh": ([80, 30, 1], {"units": "percent"}),
    }
    with netCDF4.Dataset(tmp_path / "rs41.nc", "w") as file:
        file.createDimension("time", 3)
        for name, (values, attributes) in variables.items():
            file.createVariable(name, "f4", ("time",)).setncatts(attributes)
            file[name][:] = values
    sounding = read_sounding(tmp_path / "rs41.nc", *np.radians([45.54, 90]))
    # It states no place. In PROJ's EGM96 grid, the geoid at the event is -56.2 m above the ellipsoid.
    assert_allclose(sounding.levels("temperature"), [[-56.2, 32105.8], [288, 228]], atol=0.7)
    assert_allclose(sounding.columns["relative_humidity"], [0.8, 0.3, 0.01])
    with netCDF4.Dataset(tmp_path / "rs41.nc", "a") as file:
        file.createVariable("alt_wgs84", "f4", ("time",)).units = "m"
        file["alt_wgs84"][:] = [50, 10_060, 32_200]
    assert_allclose(read_sounding(tmp_path / "rs41.nc", 0.0, 0.0).height, [50, 10_060, 32_200])


@settings(max_examples=200)
@given(mangled(CLEAN))
def test_a_mangled_table_gives_a_plausible_result_or_a_clear_error(saved, text):
    with contextlib.suppress(InputError):
        sounding = read_sounding(saved(text), 0.0, 0.0)
        assert np.all(np.diff(sounding.height) > 0)
        assert not np.any(np.abs(sounding.columns.get("temperature", 250) - 1300) > 1210)


def test_elements_read_the_same_however_they_are_saved(saved, elements):
    clean = read_catalogue(saved(elements))
    assert sum("FORMOSAT 7" in name for name in clean) == 6
    for content in (elements.encode("utf-16"), elements.replace("\n", " \r\n\r\n"), elements * 2):
        assert read_catalogue(saved(content)) == clean
    nameless = "\n".join(line for pair in clean.values() for line in pair)
    assert list(read_catalogue(saved(nameless)).values()) == list(clean.values())


def test_a_changed_digit_in_the_elements_is_refused(saved, elements):
    lines = elements.splitlines()
    lines[5] = lines[5][:10] + str((int(lines[5][10]) + 1) % 10) + lines[5][11:]
    with pytest.raises(InputError, match="line 5: line 2 of this element set fails its checksum"):
        read_catalogue(saved("\n".join(lines)))


@settings(max_examples=100)
@given(st.data())
def test_mangled_elements_are_read_right_or_refused(saved, elements, data):
    text = "\n".join(elements.splitlines()[:3])
    inclination = float(text.splitlines()[2][8:16])
    with contextlib.suppress(InputError):
        ((_, second),) = read_catalogue(saved(data.draw(mangled(text)))).values()
        assert float(second[8:16]) == inclination


def test_a_scenario_reads_the_same_however_it_is_saved(saved):
    clean = load_scenario(saved(SCENARIO))
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert load_scenario(saved(SCENARIO.replace("\n", "\r\n").encode(encoding))) == clean
    for time in ("1995-07-01 06:22:00", '"1995-07-01 06:22 UTC"', "1995-07-01T08:22:00+02:00"):
        assert load_scenario(saved(SCENARIO.replace("1995-07-01T06:22:00Z", time))) == clean


def test_a_misspelt_key_is_refused_with_the_nearest_one(saved):
    with pytest.raises(InputError, match=r"file\.txt: event: unknown key 'lattitude_deg'.* 'latitude_deg'"):
        load_scenario(saved(SCENARIO.replace("latitude", "lattitude")))


@settings(max_examples=200)
@given(mangled(SCENARIO))
def test_a_mangled_scenario_gives_an_event_or_a_clear_error(saved, text):
    with contextlib.suppress(InputError):
        assert abs(load_scenario(saved(text)).event.latitude_deg) <= 90


def test_a_small_file_that_unpacks_past_the_limit_is_refused(saved):
    with pytest.raises(InputError, match="bytes or more when unpacked: the limit is 1,000,000"):
        files.read_bytes(saved(gzip.compress(bytes(3_000_000))), 1_000_000)


def with_field(line, first_column, text):
    """Overwrite a part of a line of elements, and correct its checksum."""
    return fix_checksum(line[: first_column - 1] + text + line[first_column - 1 + len(text) :])


@pytest.mark.parametrize(
    ("line", "column", "text", "field"),
    [
        (1, 54, " " * 8, "drag term"),
        (1, 45, " OOOOO-O", "second derivative of the mean motion"),
        (1, 3, "O", "catalogue number"),
        (1, 21, "400", "epoch"),
        (2, 27, "O", "eccentricity"),
        (2, 9, "255", "inclination"),
        (2, 55, ",", "mean motion"),
        (2, 53, " 0.00000000", "mean motion"),
        (2, 17, "0", "space before the ascending node"),
    ],
)
def test_a_bad_field_is_refused_although_the_checksum_holds(saved, elements, line, column, text, field):
    lines = elements.splitlines()[:6]
    lines[line] = with_field(lines[line], column, text)
    with pytest.raises(InputError, match=f"line 2: .*{field}"):
        read_catalogue(saved("\n".join(lines)))


def test_the_element_sets_that_verify_sgp4_are_all_accepted():
    lines = (Path(sgp4.__file__).parent / "SGP4-VER.TLE").read_text().splitlines()
    lines = [fix_checksum(line[:69]) for line in lines if line.startswith(("1 ", "2 "))]
    assert len(lines) > 60
    for first, second in zip(lines[::2], lines[1::2], strict=True):
        check_lines(first, second)


def as_archive_page(listing):
    title, rest = listing.split("\n", 1)
    table, indices = rest.split("\nStation information and sounding indices")
    return (
        f'<HTML>\n<TITLE>Radiosonde Data</TITLE>\n<BODY BGCOLOR="white">\n<H2>{title}</H2>\n<PRE>{table}'
        f"</PRE><H3>Station information and sounding indices</H3><PRE>{indices}</PRE>\n"
        '<P>Description of the\n<A HREF="columns.html">columns</A> &amp; indices.\n</BODY></HTML>\n'
    )


@pytest.fixture(scope="module")
def listing(shared):
    return (shared / "data/awkward/sounding_listing.txt").read_text()


@pytest.mark.parametrize("form", ["text", "page", "pasted", "csv"])
def test_the_wyoming_archive_s_layouts_give_the_same_sounding(saved, shared, listing, form):
    content = {
        "text": listing,
        "page": as_archive_page(listing),
        "pasted": listing.replace(" ", "\xa0"),
        "csv": (shared / "data/awkward/sounding_without_position.csv").read_text(),
    }[form]
    # The listing is at 45°N, 10°E, where the geoid is 39.0 m high. The CSV takes the event's place.
    sounding = read_sounding(saved(content), *np.radians([45, 10] if form == "csv" else [0, 0]))
    geopotential = np.array([540, 1457, 3012, 5574, 9164, 11784, 16180, 20576])
    assert_allclose(sounding.height, geopotential / (1 - geopotential / 6356766) + 39.0, atol=1.5)
    celsius = [11.5, 5.5, -4.6, -21.2, -44.6, -56.5, -56.5, -55.9]
    assert_allclose(sounding.columns["temperature"] - 273.15, celsius)
    assert_allclose(sounding.columns["pressure"] / 100, [950, 850, 700, 500, 300, 200, 100, 50])
    assert_allclose(sounding.columns["relative_humidity"], [0.7, 0.6, np.nan, 0.3, *[np.nan] * 4])


def test_a_listing_in_doubt_is_refused(saved, listing):
    with pytest.raises(InputError, match="this page holds 2 soundings"):
        read_sounding(saved(as_archive_page(listing) * 2), 0.0, 0.0)
    with pytest.raises(InputError, match="line 10 has 7 values, but the header has 11"):
        read_sounding(saved(listing.replace("3012   -4.6", "3012 -4.6")), 0.0, 0.0)


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u2009", "\u3000", " \u200b", "\ufeff ", "\u200e "])
def test_a_scenario_may_be_pasted_from_a_web_page(saved, space):
    clean = load_scenario(saved(SCENARIO))
    pasted = SCENARIO.replace("Höhe", 'a 2" comment').replace("-62", "−62") + "mission = “cosmic1”"
    assert load_scenario(saved(pasted.replace("\n", " \n ").replace(" ", space))).event == clean.event


def test_special_characters_inside_toml_strings_are_kept(saved):
    text = "a\xa0=\xa0\"x\xa0\\\"−\"\nb\xa0=\xa0'#\u200b'\xa0# it's\nc\xa0=\xa0'''\n'\xa0'''\nd\xa0=\xa01"
    assert read_toml(saved(text)) == {"a": 'x\xa0"−', "b": "#\u200b", "c": "'\xa0", "d": 1}
