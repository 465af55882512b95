"""WMO BUFR: originals, files with damage in them, and what rosim writes."""

import gzip
import sys
import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import retrieval
import rosim
from rosim import InputError, RosimWarning, read_occultation, read_occultations, read_profile, write_profile
from rosim.earth.constants import CARRIERS_HZ
from rosim.earth.ellipsoid import to_cartesian
from rosim.formats.occultations.bufr import decoding
from rosim.formats.occultations.bufr.messages import iterate_messages
from rosim.formats.occultations.events import count_events
from tests.helpers import simulated

eccodes = pytest.importorskip("eccodes")

STORED = Path(__file__).parents[2] / "stored/1"
KOMPSAT_TRANSMITTERS = ["G26", "G10", "G11", "G20", "G27", "G19", "G10", "G02", "G24", "G27", "G16"]


@pytest.fixture(scope="module")
def kompsat(shared):
    return shared / "data/bending/kompsat5_20180415.bufr"


@pytest.fixture(scope="module")
def cosmic2(shared):
    return shared / "data/bending/bfrPrf_C2E6.2021.214.12.00.G16_0001.0001_bufr"


@pytest.fixture(scope="module")
def messages(kompsat):
    return [message.content for message in iterate_messages(kompsat)]


def open_with_eccodes(content):
    handle = eccodes.codes_new_from_message(content)
    eccodes.codes_set(handle, "unpack", 1)
    return handle


def decode(content, *keys):
    """Decode with ecCodes alone."""
    handle = open_with_eccodes(content)
    arrays = [eccodes.codes_get_double_array(handle, key) for key in keys]
    eccodes.codes_release(handle)
    return [np.where(array == eccodes.CODES_MISSING_DOUBLE, np.nan, array) for array in arrays]


def edit(content, **values):
    handle = open_with_eccodes(content)
    for key, value in values.items():
        eccodes.codes_set_array(handle, key, np.atleast_1d(value))
    eccodes.codes_set(handle, "pack", 1)
    return eccodes.codes_get_message(handle)


def save(folder, *pieces):
    (folder / "events.bufr").write_bytes(b"".join(pieces))
    return folder / "events.bufr"


def test_an_ncep_file_gives_its_events_in_order_and_skips_the_rest(kompsat, capfd):
    events = list(read_occultations(kompsat))
    assert [event.transmitter for event in events] == KOMPSAT_TRANSMITTERS
    assert count_events(kompsat) == 11
    assert [event.event for event in events if event.quality != "good"] == [3, 4, 6]
    assert events[3].quality.startswith("rejected by the producer: non-nominal quality, bending angle")
    assert (events[0].time, events[0].setting, events[3].setting) == ("2018-04-15T00:19:28Z", 1, 0)
    assert "carrier_bending_angle" not in events[0]
    assert read_occultation(kompsat, event=10).equals(events[10])
    assert capfd.readouterr().err == ""


def test_several_events_need_a_choice(kompsat):
    for read in (read_occultation, read_profile):
        with pytest.raises(
            InputError, match=r"holds 11 events, numbered from 0 to 10. Choose one with --event"
        ):
            read(kompsat)
        for number in (-1, 11):
            with pytest.raises(InputError, match=f"there is no event {number}"):
                read(kompsat, event=number)


def test_numpy_unpacks_what_eccodes_decodes(kompsat, cosmic2):
    for message in [*list(iterate_messages(kompsat))[2:4], *iterate_messages(cosmic2)]:
        (ours,), (theirs,) = decoding.unpack_with_numpy(message), decoding.decode_with_eccodes(message)
        for key in decoding.KEYS:
            assert_allclose(ours[key], theirs[key], rtol=1e-14, err_msg=key)


def test_the_carriers_combine_to_the_corrected_angle(cosmic2):
    event = read_occultation(cosmic2)
    assert event.carrier_frequency.values.tolist() == [CARRIERS_HZ["L1"], CARRIERS_HZ["L2"]]
    high = event.isel(impact=event.impact_parameter > event.radius_of_curvature_m + 30e3)
    (first, second), (f1, f2) = high.carrier_bending_angle.values, high.carrier_frequency.values
    combined = (f1**2 * first - f2**2 * second) / (f1**2 - f2**2)
    assert abs(np.nanmedian(first - high.bending_angle)) > 20e-6
    assert abs(np.nanmedian(combined - high.bending_angle)) < 0.2e-6


def test_the_azimuth_points_from_transmitter_to_receiver(cosmic2):
    (message,) = iterate_messages(cosmic2)
    axes = ("Of0DegreesLongitude", "90DegreesEast", "OfNorthPole")
    receiver, transmitter, _ = np.transpose(
        decode(message.content, *(f"DistanceFromEarthCentreInDirection{axis}" for axis in axes))
    )
    event = read_occultation(cosmic2)
    place = np.radians([event.latitude_deg, event.longitude_deg])
    north, east = (to_cartesian(*place + step) - to_cartesian(*place) for step in np.eye(2) * 1e-6)
    ray = receiver - transmitter
    azimuth = np.arctan2(ray @ east / np.linalg.norm(east), ray @ north / np.linalg.norm(north))
    assert np.degrees(azimuth) % 360 == pytest.approx(event.azimuth_deg, abs=3)


def test_ecmwf_s_variant_has_no_errors_between_its_angles(shared):
    event = read_occultation(shared / "data/bending/rado_250.bufr")
    known = event.dropna("impact", subset=["bending_angle"])
    assert known.sizes["impact"] == 149
    high = known.isel(impact=known.impact_parameter > event.radius_of_curvature_m + 15e3)
    slope = np.polyfit(high.impact_parameter, np.log(high.bending_angle), 1)[0]
    assert -1 / slope == pytest.approx(6e3, abs=1e3)
    with pytest.raises(InputError, match="no profile of dry temperature or refractivity"):
        read_profile(shared / "data/bending/rado_250.bufr")


def test_the_producer_s_profile_is_put_on_the_ellipsoid(cosmic2):
    profile = read_profile(cosmic2)
    assert profile.dry_temperature.isnull().all()
    assert_allclose(profile.height - profile.altitude, -24.83)
    # UCAR gives the refractivity at the tangent heights of its rays, so n r must be an impact parameter.
    known = profile.dropna("height", subset=["refractivity"])
    impact = (1 + 1e-6 * known.refractivity) * (
        read_occultation(cosmic2).radius_of_curvature_m + known.height
    )
    assert np.median(np.abs(impact.values[:, None] - profile.impact_parameter.values).min(axis=1)) < 1


@pytest.mark.parametrize(
    "damage",
    [
        lambda message: message[:5000],
        lambda message: message[:20],
        lambda message: message[:-4] + b"0000",
        lambda message: message[:4] + (2 * len(message)).to_bytes(3) + message[7:],
        lambda message: message[:4] + bytes(3) + message[7:],
        lambda message: message[:130] + b"\xf7" * 30 + message[160:],
    ],
    ids=["cut", "cut early", "no end", "long", "no length", "counts"],
)
def test_a_damaged_message_costs_only_itself(messages, tmp_path, damage, capfd):
    path = save(tmp_path, messages[0], damage(messages[1]), messages[2], messages[3])
    with pytest.warns(RosimWarning, match=r"events.bufr: event 1: the BUFR message is .*damaged"):
        events = list(read_occultations(path))
    assert [(event.event, event.transmitter) for event in events] == [(0, "G26"), (2, "G11"), (3, "G20")]
    assert capfd.readouterr().err == ""


def test_a_message_that_makes_eccodes_abort_costs_only_itself(shared, tmp_path, capfd):
    message = (shared / "data/bending/rado_250.bufr").read_bytes()
    damaged = message[:93] + bytes([131]) + message[94:]  # The descriptor of a count becomes an unknown one.
    with pytest.warns(RosimWarning, match="event 1: ecCodes cannot decode the BUFR message"):
        events = list(read_occultations(save(tmp_path, message, damaged, message)))
    assert [event.event for event in events] == [0, 2]
    assert capfd.readouterr() == ("", "")


def test_bulletins_gzip_and_a_cut_gzip_file(messages, tmp_path):
    bulletins = [b"\x01\r\r\n123\r\r\nIUTE14 KWBC 021157\r\r\n" + each + b"\r\r\n\x03" for each in messages]
    packed = gzip.compress(b"a BUFR bulletin follows\n".join(bulletins))
    assert [event.transmitter for event in read_occultations(save(tmp_path, packed))] == KOMPSAT_TRANSMITTERS
    with pytest.warns(RosimWarning, match="gzip file is truncated"):
        events = list(read_occultations(save(tmp_path, packed[:-3000])))
    assert [event.transmitter for event in events] == KOMPSAT_TRANSMITTERS[:10]


def test_a_file_without_events_says_so(kompsat, tmp_path):
    with pytest.raises(InputError, match=r"events.bufr: none of its BUFR messages \(3\) is a radio occ"):
        read_occultation(save(tmp_path, kompsat.read_bytes()[:7032]))


def test_a_large_file_is_not_held_in_memory(messages, tmp_path):
    path = save(tmp_path, *messages * 100)
    tracemalloc.start()
    count = count_events(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1100
    assert peak < path.stat().st_size / 10


@pytest.mark.parametrize("compressed", [0, 1])
def test_each_subset_is_an_event_and_may_run_from_the_top_down(tmp_path, compressed):
    impact = 6_380_000.0 + np.array([30e3, 20e3, 10e3])
    angles = np.array([[3e-4, 16e-4, 70e-4], [4e-4, 17e-4, 80e-4]])
    handle = eccodes.codes_bufr_new_from_samples("BUFR4")
    eccodes.codes_set(handle, "numberOfSubsets", 2)
    eccodes.codes_set(handle, "compressedData", compressed)
    repeats = 1 if compressed else 2
    eccodes.codes_set_array(handle, "inputExtendedDelayedDescriptorReplicationFactor", [3, 0, 0] * repeats)
    eccodes.codes_set_array(handle, "inputDelayedDescriptorReplicationFactor", [1] * 3 * repeats)
    eccodes.codes_set(handle, "unexpandedDescriptors", 310026)
    header = {"year": 2020, "month": 1, "day": 2, "hour": 3, "minute": 4, "second": 5}
    by_subset = {key: [[value]] * 2 for key, value in header.items()} | {
        "earthLocalRadiusOfCurvature": [[6_380_000]] * 2,
        "latitude": [[10] * 4, [20] * 4],
        "longitude": [[30] * 4] * 2,
        "meanFrequency": [[0] * 3] * 2,
        "impactParameter": [impact] * 2,
        "bendingAngle": np.stack([angles, angles / 100], axis=-1).reshape(2, 6),
    }
    for key, values in by_subset.items():
        values = np.array(values, dtype=float)
        for name, array in (
            [(f"#{rank}#{key}", column) for rank, column in enumerate(values.T, 1)]
            if compressed
            else [(key, values.ravel())]
        ):
            eccodes.codes_set_double_array(handle, name, array.copy())
    eccodes.codes_set(handle, "pack", 1)
    path = save(tmp_path, eccodes.codes_get_message(handle) * 2)
    events = list(read_occultations(path))
    assert [event.latitude_deg for event in events] == pytest.approx([10, 20, 10, 20])
    for event, expected in zip(events, [*angles, *angles], strict=True):
        assert_allclose(event.impact_parameter, impact[::-1])
        assert_allclose(event.bending_angle, expected[::-1])
        assert_allclose(event.bending_angle_uncertainty, expected[::-1] / 100)


def test_a_rejected_event_without_angles_or_place_is_still_an_event(messages, tmp_path):
    missing = eccodes.CODES_MISSING_DOUBLE
    empty = edit(messages[3], bendingAngle=[missing] * 600, earthLocalRadiusOfCurvature=missing)
    event = read_occultation(save(tmp_path, empty))
    assert event.sizes["impact"] == 0
    assert event.quality.startswith("rejected by the producer")
    with pytest.raises(InputError, match="need the event's radius_of_curvature_m"):
        read_occultation(save(tmp_path, edit(messages[0], earthLocalRadiusOfCurvature=missing)))


def test_without_eccodes_the_message_says_what_to_install(kompsat, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "eccodes", None)
    with pytest.raises(InputError, match=r"kompsat5.*needs the extra 'bufr'.*pip install eccodes"):
        list(read_occultations(kompsat))
    with pytest.raises(InputError, match="pip install eccodes"):
        write_profile(read_profile(STORED / "profile.nc"), tmp_path / "profile.bufr")
    assert not list(tmp_path.iterdir())


def test_eccodes_decodes_a_written_profile(tmp_path):
    profile = read_profile(STORED / "profile.nc").assign_attrs(geoid_undulation_m=-36.0, trusted_above_km=3.0)
    profile["bending_angle_uncertainty"][0] = 1  # Too large for its bits.
    write_profile(profile.assign_attrs(setting=0, transmitter="R07"), tmp_path / "profile.bufr")
    content = (tmp_path / "profile.bufr").read_bytes()
    header = {
        "unexpandedDescriptors": 310026,
        "typicalYear": 1995,
        "year": 1995,
        "month": 7,
        "day": 1,
        "hour": 6,
        "minute": 22,
        "#1#latitude": -62,
        "#1#longitude": -144,
        "#1#bearingOrAzimuth": 30,
        "geoidUndulation": -36,
        "satelliteClassification": 402,
        "platformTransmitterIdNumber": 7,
        "#1#percentConfidence": 100,
        "radioOccultationDataQualityFlags": 0b0110_0000_0000_0000,
    }
    assert np.concatenate(decode(content, *header)) == pytest.approx(list(header.values()))
    keys = ("meanFrequency", "impactParameter", "bendingAngle", "height", "atmosphericRefractivity")
    frequency, impact, angle, altitude, refractivity, confidence = decode(content, *keys, "percentConfidence")
    assert_array_equal(frequency.reshape(-1, 3), [[1.6e9, 1.2e9, 0]] * (len(frequency) // 3))
    levels = np.searchsorted(profile.impact_parameter, impact[::3] - 0.06)
    assert_allclose(impact[::3], profile.impact_parameter[levels], rtol=0, atol=0.051)
    # Beside the rays at every 200 m, there is the first that is trusted.
    first_trusted = np.flatnonzero(confidence[1:])[0]
    assert_allclose(np.diff(np.delete(impact[::3], first_trusted)[1:]), 200, atol=0.11)
    expected = np.vstack([profile.carrier_bending_angle, profile.bending_angle])[:, levels]
    assert_allclose(angle[::2].reshape(-1, 3).T, expected, rtol=0, atol=0.51e-8)
    assert np.isnan(angle[5])
    assert_allclose(angle[11::6], profile.bending_angle_uncertainty[levels[1:]], rtol=0, atol=0.51e-8)
    expected = profile.refractivity.interp(height=altitude - 36).where(altitude <= 60e3)
    assert_allclose(refractivity[::2], expected, rtol=2e-5, atol=5.1e-4)
    assert_array_equal(confidence[1:-1], 100 * np.tile(altitude - 36 >= 3000, 2))


@pytest.mark.parametrize(
    "names", [("L1", "L5"), ("E1", "E5a"), ("E1", "E5b"), ("G1", "G2"), ("B1I", "B3"), ("B1C", "B2a")]
)
def test_rounded_frequencies_are_restored(tmp_path, names):
    frequency = np.array([CARRIERS_HZ[name] for name in names])
    profile = read_profile(STORED / "profile.nc").isel(impact=slice(None, None, 20))
    profile["carrier_frequency"][:] = frequency
    profile["carrier_bending_angle"][:] = profile.bending_angle.values + 5e13 / frequency[:, None] ** 2
    letter = {"L": "G", "E": "E", "G": "R", "B": "C"}[names[0][0]]
    write_profile(profile.assign_attrs(transmitter=f"{letter}05"), tmp_path / "profile.bufr")
    assert_array_equal(read_occultation(tmp_path / "profile.bufr").carrier_frequency, frequency)


def test_a_flagged_profile_is_written_as_rejected(tmp_path):
    profile = read_profile(STORED / "profile.nc").assign_attrs(quality="noisy")
    for each in (profile, profile * np.nan):
        write_profile(each.assign_attrs(profile.attrs), tmp_path / "profile.bufr")
        flags, confidence = decode(
            (tmp_path / "profile.bufr").read_bytes(), "radioOccultationDataQualityFlags", "percentConfidence"
        )
        assert f"{int(flags[0]):016b}"[:6] == "110011"  # JEDI tests the bits 1 and 5, and GSI 5 or 6.
        assert np.nanmax(confidence) == 0
        assert read_occultation(tmp_path / "profile.bufr").quality.startswith("rejected by the producer")


def test_phase_cannot_be_written_as_bufr(tmp_path):
    with pytest.raises(InputError, match=r"must be retrieved first.*rosim.write_profile"):
        rosim.formats.write_occultation(
            read_occultation(STORED / "event.nc"), tmp_path / "event.bufr", "bufr"
        )


POSITION_KEYS = [
    f"DistanceFromEarthCentreInDirection{axis}"
    for axis in ("Of0DegreesLongitude", "90DegreesEast", "OfNorthPole")
]


def encode(profile, folder):
    write_profile(profile, folder / "profile.bufr")
    return (folder / "profile.bufr").read_bytes()


@pytest.fixture(scope="module")
def occultation():
    return simulated(event__wmo_satellite_id=750).occultation


def test_each_ray_has_the_refractivity_of_its_tangent_point(occultation, cosmic2, tmp_path):
    """JEDI, GSI and DART pair the two by their index."""
    for profile in (retrieval.retrieve(occultation), read_profile(cosmic2)):
        keys = ("impactParameter", "height", "atmosphericRefractivity", "earthLocalRadiusOfCurvature")
        content = encode(profile, tmp_path)
        impact, altitude, refractivity, radius, undulation = decode(content, *keys, "geoidUndulation")
        counts, rows = decode(
            content, "extendedDelayedDescriptorReplicationFactor", "delayedDescriptorReplicationFactor"
        )
        assert counts[0] == counts[1] <= 500  # GSI has room for 500.
        assert set(rows) in ({1}, {3})
        error = (1 + 1e-6 * refractivity[::2]) * (radius + undulation + altitude) - impact[:: int(rows[0])]
        assert np.isfinite(error).sum() > 200
        assert np.nanmax(np.abs(error)) < 1.5


def test_an_event_without_a_profile_is_written_with_one_empty_level(occultation, tmp_path):
    profile = retrieval.retrieve(occultation.assign(snr=occultation.snr * 0 + 1e-3))
    assert profile.dry_temperature.isnull().all()
    keys = ("extendedDelayedDescriptorReplicationFactor", "bendingAngle", "satelliteIdentifier", "hour")
    counts, angles, identifier, hour = decode(encode(profile, tmp_path), *keys)
    assert (counts.tolist(), np.isnan(angles).all(), identifier[0]) == ([1, 1, 0], True, 750)
    assert hour[0] in (11, 12)
    assert read_occultation(tmp_path / "profile.bufr").quality.startswith("rejected by the producer")


def test_the_satellites_are_named_and_placed(occultation, cosmic2, tmp_path):
    identifier, *axes = decode(
        encode(retrieval.retrieve(occultation), tmp_path), "satelliteIdentifier", *POSITION_KEYS
    )
    at_event = occultation.sel(time="2010-03-21T12:00:00.000")
    assert identifier[0] == 750
    expected = [at_event.receiver_position.values.ravel(), at_event.transmitter_position.values.ravel()]
    assert_allclose(np.transpose(axes)[:2], expected, rtol=0, atol=2)

    profile = retrieval.retrieve(read_occultation(cosmic2), wmo_satellite_id=751)
    identifier, *axes = decode(encode(profile, tmp_path), "satelliteIdentifier", *POSITION_KEYS)
    assert identifier[0] == 751
    original = decode(next(iterate_messages(cosmic2)).content, *POSITION_KEYS)
    assert_array_equal(np.transpose(axes)[:2], np.transpose(original)[:2])
    # Positions in other axes are not passed on.
    for name in ("receiver_position", "transmitter_position"):
        profile[name] = profile[name] * [-1, -1, 1]
    assert np.isnan(np.transpose(decode(encode(profile, tmp_path), *POSITION_KEYS))[:2]).all()
    with pytest.raises(InputError, match="wmo_satellite_id: it must be a whole number up to 1022"):
        encode(profile.assign_attrs(wmo_satellite_id=1023), tmp_path)


@pytest.mark.filterwarnings("ignore:the orbit does not show")
@pytest.mark.parametrize(
    ("event", "letter", "code"),
    [
        ({"carriers": ["L1", "L5"]}, "G", 401),
        ({"carriers": ["B1C", "B2a"]}, "C", 404),
        ({"system": "beidou", "carriers": ["B1C", "B2a"]}, "C", 404),
        ({"system": "galileo"}, "E", 403),
        ({"system": "glonass", "glonass_channel": -7}, "R", 402),
    ],
)
def test_every_format_names_the_right_system(tmp_path, event, letter, code):
    simulation = simulated(event__sampling_hz=5, **{f"event__{key}": value for key, value in event.items()})
    # Without the label, as in a file of an earlier release, the transmitter's orbit tells.
    is_on_its_orbit = "system" in event or letter == "G"
    for occultation in [simulation.occultation, simulation.occultation.drop_attrs(deep=False)][
        : 1 + is_on_its_orbit
    ]:
        assert decode(encode(retrieval.retrieve(occultation), tmp_path), "satelliteClassification")[0] == code
        for format, attribute in {"cdaac": "conId", "aws": "occGnss", "ropp": None}.items():
            rosim.formats.write_occultation(occultation, tmp_path / "event.nc", format)
            with netCDF4.Dataset(tmp_path / "event.nc") as file:
                assert (file.getncattr(attribute) if attribute else file["gns_id"][0, :1].tobytes().decode())[
                    0
                ] == letter
            back = read_occultation(tmp_path / "event.nc")
            assert (back.transmitter[0], "quality" in back.attrs) == (letter, False)


def test_ucar_s_error_is_not_called_a_standard_deviation(cosmic2, tmp_path):
    event = read_occultation(cosmic2)
    assert "local spectral width" in event.bending_angle_uncertainty.long_name
    assert "sigma" not in event.bending_angle_uncertainty.long_name
    assert np.isnan(decode(encode(event, tmp_path), "bendingAngle")[0][1::2]).all()
