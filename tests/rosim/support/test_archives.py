"""Going through tar and zip archives, sound and damaged."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import rosim
from rosim.support import archives, files, unpacking
from rosim.support.archives import CutArchiveError, is_archive, iterate_members
from tests.archives import KINDS, pack

CONTENTS = {f"day/{number}.bin": np.random.default_rng(number).bytes(20_000) for number in range(4)}


def read_all(path, found=None):
    found = {} if found is None else found
    for member in iterate_members(path):
        found[member.name.as_posix()] = b"".join(member.read_pieces())
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_known_by_its_content(tmp_path, kind):
    path = pack(tmp_path / f"a.{kind}", CONTENTS).rename(tmp_path / "download")
    assert is_archive(path)
    assert read_all(path) == CONTENTS


@pytest.mark.parametrize(
    "content", [b"", bytes(2000), b"CDF\x01" * 500, gzip.compress(b"BUFR" * 500, mtime=0), b"\x1f\x8b"]
)
def test_other_files_are_no_archives(tmp_path, content):
    (tmp_path / "a.tar").write_bytes(content)
    assert not is_archive(tmp_path / "a.tar")


@pytest.mark.parametrize("kind", ["tar", "zip"])
def test_no_name_leads_upward(tmp_path, kind):
    names = {
        "../../a": "a",
        "/etc/b": "etc/b",
        "x/../../c": "c",
        "..\\d\\e": "d/e",
        "C:/f": "C_/f",
        "./g": "g",
    }
    assert list(read_all(pack(tmp_path / f"a.{kind}", dict.fromkeys(names, b"x")))) == list(names.values())


SECOND_HEADER = 512 + 20_480


@pytest.mark.parametrize(
    "damage",
    [
        lambda tar: tar[:SECOND_HEADER],
        lambda tar: tar[: SECOND_HEADER + 100],
        lambda tar: tar[: SECOND_HEADER + 5000],
        lambda tar: tar[:SECOND_HEADER] + b"x" * 512 + tar[SECOND_HEADER + 512 :],
        lambda tar: tar[:SECOND_HEADER] + bytes(1024) + tar[SECOND_HEADER + 1024 :],
        lambda tar: gzip.compress(tar)[:30_000],
    ],
    ids=["between members", "in a header", "in a member", "wrong header", "zeros", "gzip"],
)
def test_a_tar_archive_never_ends_early_in_silence(tmp_path, damage):
    path, found = pack(tmp_path / "a.tar", CONTENTS), {}
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(CutArchiveError, match="truncated or damaged"):
        read_all(path, found)
    assert found == {"day/0.bin": CONTENTS["day/0.bin"]}


def test_a_tar_archive_whose_first_header_is_damaged_is_still_one(tmp_path):
    path = pack(tmp_path / "a.tar", CONTENTS)
    path.write_bytes(b"X" + path.read_bytes()[1:])
    with pytest.raises(rosim.InputError, match="archive is truncated or damaged"):
        rosim.read_occultation(path)


@pytest.mark.parametrize("kind", ["tar.gz", "tar.bz2", "tar.xz"])
def test_one_wrong_bit_condemns_a_compressed_tar_archive(tmp_path, kind):
    path = pack(tmp_path / f"a.{kind}", CONTENTS)
    content = bytearray(path.read_bytes())
    content[50_000] ^= 1
    path.write_bytes(content)
    with pytest.raises(rosim.InputError, match="nothing in them can be trusted"):
        list(iterate_members(path))


def test_memory_grows_neither_with_the_members_nor_with_their_size(tmp_path):
    path = pack(tmp_path / "a.tar.gz", {"large": bytes(30_000_000)} | {str(n): b"x" for n in range(5000)})
    tracemalloc.start()
    size = sum(len(piece) for member in iterate_members(path) for piece in member.read_pieces())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert size == 30_005_000
    assert peak < 1_500_000


def test_a_header_of_enormous_length_is_not_read(tmp_path):
    path = pack(tmp_path / "a.tar.gz", {"a": b"x", "b" * 2_000_000: b"x"})
    with pytest.raises(rosim.InputError, match="damaged"):
        read_all(path)


@pytest.mark.parametrize("kind", ["tar.gz", "zip"])
@pytest.mark.parametrize(("limit", "value"), [("EVENTS", 3), ("UNPACKED_BYTES", 70_000)])
def test_the_limits_hold(tmp_path, monkeypatch, kind, limit, value):
    monkeypatch.setattr(archives, limit, value)
    with pytest.raises(rosim.InputError, match=f"the limit is {value:,}"):
        read_all(pack(tmp_path / f"a.{kind}", CONTENTS))


def test_a_member_above_the_limit_is_not_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "FILE_BYTES", 19_999)
    path = pack(tmp_path / "a.zip", CONTENTS)
    with pytest.raises(rosim.InputError, match=r"a.zip/day/0.bin: 20,000 bytes"):
        unpacking.extract_member(path, next(iterate_members(path)), tmp_path / "copy")
    assert not (tmp_path / "copy").exists()


def test_where_one_file_is_needed_an_archive_must_hold_one(tmp_path):
    assert files.read_bytes(pack(tmp_path / "a.zip", {"a": b"one", "__MACOSX/._a": b"junk"})) == b"one"
    with pytest.raises(rosim.InputError, match=r"b.zip: this archive holds several files"):
        files.read_bytes(pack(tmp_path / "b.zip", CONTENTS))


def test_read_occultations_gives_the_events_of_all_members(tmp_path):
    event = (Path(__file__).parents[2] / "stored/1/event.nc").read_bytes()
    path = pack(tmp_path / "a.tgz", {"a.nc": event, "notes.txt": b"text", "b.nc.gz": gzip.compress(event)})
    with pytest.warns(rosim.RosimWarning, match="a.tgz: event 1: notes.txt: this is not a netCDF file"):
        assert [each.event for each in rosim.read_occultations(path)] == [0, 2]
    with pytest.raises(rosim.InputError, match="holds 3 events"):
        rosim.read_occultation(path)
