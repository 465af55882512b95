"""Batches of files as people have them: in archives, behind links, with odd names, and on a full disk."""

import errno
import gzip
import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import retrieval
import rosim
import validation
from rosim.formats.parsing import netcdf
from rosim.support.files import DiskFullError
from tests.archives import pack
from validation.experiments.batch.jobs import ProfileJob
from validation.folders import file_access

pytestmark = pytest.mark.usefixtures("blank_figures")

EVENT = (Path(__file__).parents[2] / "stored/1/event.nc").read_bytes()
LATIN = os.fsdecode(b"caf\xe9")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def put(*names):
    for path in map(Path, names):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(EVENT)


def list_profiles(folder="out"):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.nc"))


def read_summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text(encoding="utf-8"))


@pytest.fixture
def day(shared, eccodes):
    """A folder of real files, and their contents with a BUFR file first."""
    shutil.copytree(shared / "data/bending", "day/bending")
    Path("day/event.nc.gz").write_bytes(gzip.compress(EVENT))
    paths = sorted(
        (path for path in Path("day").rglob("*") if path.is_file()), key=lambda p: "bufr" not in p.name
    )
    return {path.relative_to("day").as_posix(): path.read_bytes() for path in paths}


@pytest.mark.parametrize(("name", "workers"), [("day.tar.gz", 2), ("day.zip", 1)])
def test_an_archive_gives_what_its_folder_gives(day, name, workers):
    unpacked = validation.retrieve_files("day", "plain", workers=1)
    packed = validation.retrieve_files(pack(Path(name), day), "out", workers=workers)
    assert len(list_profiles()) == 16
    assert list_profiles() == list_profiles("plain")
    assert packed.table.input.tolist() == [each.replace("day", name, 1) for each in unpacked.table.input]
    assert all(
        ours.identical(theirs) for ours, theirs in zip(packed.profiles, unpacked.profiles, strict=True)
    )


def test_a_climatology_takes_an_archive_too(day):
    unpacked = validation.assess_waves("day", workers=1)
    packed = validation.assess_waves(pack(Path("day.tar"), day), workers=1)
    assert len(packed.events) == 16
    assert packed.data.equals(unpacked.data)
    assert packed.events.input.str.startswith("day.tar/").all()


def test_few_members_are_unpacked_at_a_time_and_only_in_the_output(monkeypatch):
    counts = []

    def extract(archive, member, target, real=file_access.extract_member):
        assert target.is_relative_to("out")
        real(archive, member, target)
        counts.append(len(list(target.parent.iterdir())))

    monkeypatch.setattr(file_access, "extract_member", extract)
    validation.retrieve_files(pack(Path("a.tar"), {f"{n}.nc": EVENT for n in range(4)}), "out")
    assert counts == [1] * 4


def test_every_member_is_accounted_for_and_none_leaves_the_output(rosim_command):
    inner = pack(Path("inner.tar"), {"a.nc": EVENT}).read_bytes()
    members = {
        "../../up.nc": EVENT,
        "UP.nc": EVENT,
        "._up.nc": b"x",
        "same.nc": "up.nc",
        "away.nc": "/etc/hosts",
    }
    pack(Path("in/day.tar.gz"), members | {"inner.tar": inner, "cut.nc": EVENT[:5000]})
    status, _, errors = rosim_command("retrieve in -o deep/out")
    assert list_profiles(".") == ["deep/out/day/UP.profile.nc", "deep/out/day/up.profile2.nc"]
    assert (status, errors.splitlines()) == (
        1,
        [
            "rosim: in/day.tar.gz/away.nc: this link points to no file in the archive",
            "rosim: in/day.tar.gz/cut.nc: the netCDF file is truncated or damaged",
            "rosim: in/day.tar.gz/inner.tar: this is an archive in an archive. Unpack the outer one",
        ],
    )
    assert [row["reason"] for row in read_summary("deep/out")["left_out"]] == [
        "hidden",
        "the same as in/day.tar.gz/up.nc",
    ]


@pytest.mark.parametrize(
    ("name", "cuts", "status", "profiles", "message"),
    [
        ("a.tar.gz", True, 1, 1, "Whatever follows 1.nc is lost"),
        ("a.tar.gz", False, 2, 0, "nothing in them can be trusted"),
        ("a.zip", True, 2, 0, "a.zip: the zip archive is truncated"),
        ("a.zip", False, 1, 2, "a.zip/1.nc: "),
    ],
)
def test_damage_to_an_archive_costs_what_cannot_be_trusted(
    rosim_command, name, cuts, status, profiles, message
):
    content = bytearray(pack(Path(name), {f"{n}.nc": EVENT for n in range(3)}).read_bytes())
    content[len(content) // 2] ^= not cuts
    Path(name).write_bytes(content[: len(content) // 2] if cuts else content)
    found, _, errors = rosim_command(f"retrieve {name} -o out")
    assert (found, len(list_profiles())) == (status, profiles)
    assert message in errors


def test_every_entry_of_a_folder_is_accounted_for(rosim_command):
    put("in/real/a.nc", "elsewhere/b.nc", "in/.hidden/c.nc")
    links = {
        "linked": "../elsewhere",
        "again": "real",
        "real/up": "../..",
        "gone.nc": "nowhere",
        "loop": "loop",
    }
    for name, target in links.items():
        Path("in", name).symlink_to(target)
    os.mkfifo("in/pipe")
    Path("empty").mkdir()
    status, _, errors = rosim_command("retrieve in empty -o out")
    assert list_profiles() == ["linked/b.profile.nc", "real/a.profile.nc"]
    assert (status, errors.splitlines()) == (
        1,
        [
            "rosim: in/gone.nc: this link points to nowhere, where there is no file",
            "rosim: in/loop: this link points to loop, where there is no file",
            "rosim: in/pipe: this is a pipe or a device, not a file",
        ],
    )
    assert {row["input"]: row["reason"] for row in read_summary()["left_out"]} == {
        "in/.hidden": "hidden",
        "in/again": "the same as in/real",
        "in/real/up": "a link to a folder that contains it",
        "empty": "it holds no files",
    }


def test_a_folder_that_cannot_be_listed_fails(monkeypatch):
    def list_folder(path, real=Path.iterdir):
        if path.name == "closed":
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path)

    put("in/a.nc", "in/closed/b.nc")
    monkeypatch.setattr(Path, "iterdir", list_folder)
    assert validation.retrieve_files("in").table.reason[1] == "in/closed: cannot be read: Permission denied"


@pytest.mark.parametrize("first", ["dl -o dl/profiles", "dl -o dl", "dl/a.nc -o dl/mine.nc"])
def test_our_own_profiles_are_not_taken_for_events(rosim_command, first):
    put("dl/a.nc")
    rosim_command(f"retrieve {first}")
    pack(Path("dl.zip"), {str(path): path.read_bytes() for path in Path("dl").rglob("*") if path.is_file()})
    for source in ("dl", "dl.zip"):
        status, output, _ = rosim_command(f"retrieve {source} -o out")
        assert (status, len(read_summary()["files"]), "producer" in read_summary()) == (0, 1, False)
        assert "a profile that rosim wrote" in output


def test_a_folder_of_our_profiles_alone_is_retrieved_and_called_ours():
    put("a.nc")
    validation.retrieve_files("a.nc", "first")
    batch = validation.retrieve_files("first", "out")
    assert batch.table.input.tolist() == ["first/a.profile.nc"]
    assert "an earlier retrieval by rosim" in batch.findings[1]
    with pytest.raises(rosim.InputError, match="also an input"):
        validation.retrieve_files("first/a.profile.nc", "first")


def test_an_event_that_was_given_twice_is_warned_of(real_event):
    put("in/a.nc")
    assert validation.retrieve_files(["in", real_event]).summary["repeated"] == 0
    pack(Path("in/a.zip"), {"a.nc": EVENT})
    batch = validation.retrieve_files(["in", real_event])
    assert (batch.summary["repeated"], batch.findings[1][:8]) == (1, "Warning:")


def test_a_second_run_leaves_no_profile_of_the_first(rosim_command):
    put("in/a.nc", "in/day/b.nc")
    rosim_command("retrieve in -o out")
    assert rosim_command("retrieve in/a.nc -o out --preset hocke1997")[0] == 0
    assert list_profiles() == ["a.profile.nc"]
    assert rosim.read_profile("out/a.profile.nc").preset == "hocke1997"
    status, _, errors = rosim_command("retrieve typo.nc other.nc -o out")
    assert (status, list_profiles(), len(read_summary()["files"])) == (2, ["a.profile.nc"], 1)
    assert "other.nc: no such file" in errors


@pytest.mark.parametrize("name", ["[a].nc", "[1]", '{"a": 1}', f"{LATIN}.nc"])
def test_any_name_can_be_given(rosim_command, name):
    put(name)
    assert rosim_command(f"retrieve '{name}' -o one.nc")[0] == 0
    assert rosim_command(f"compare '{name}' one.nc -o out")[0] == 0
    assert rosim.read_profile("one.nc").source == name.replace(LATIN, "caf%E9")


def test_commands_work_in_a_folder_whose_name_is_not_utf8(rosim_command, monkeypatch, real_event, shared):
    put(f"{LATIN}/in/{LATIN}.nc")
    monkeypatch.chdir(LATIN)
    shutil.copy(real_event, f"in/{LATIN}")
    shutil.copy(shared / "data/wyoming_boise_20101209.csv", "sonde.csv")
    Path("study.toml").write_text(
        'events = 1\nfloor_events = 0\nscenario.atmosphere = {kind = "table", path = "sonde.csv"}'
    )
    for line in (
        f"retrieve in -o {LATIN}",
        "waves in -o waves",
        f"scan in/{LATIN} --over smoothing_km=1,2 -o scan",
        "study study.toml -o study",
        f"regress record gate --suite study.toml --real in/{LATIN}",
    ):
        assert rosim_command(f"{line} --workers 1")[0] == 0
    assert list_profiles(LATIN) == ["caf%E9.profile.nc", "caf%E9.profile2.nc"]


@pytest.mark.parametrize(
    ("name", "start"),
    [("p.nc4", b"\x89HDF"), ("p.NC.gz", b"\x89HDF"), ("p.csv.gz", b"# "), ("p.bufr.gz", b"BUFR")],
)
def test_the_name_of_a_file_gives_that_file(rosim_command, real_event, eccodes, name, start):
    assert rosim_command(f"retrieve {real_event} -o {name}")[0] == 0
    assert list(Path().iterdir()) == [Path(name)]
    content = Path(name).read_bytes()
    assert (gzip.decompress(content) if name.endswith(".gz") else content).startswith(start)
    direct = retrieval.retrieve(rosim.read_occultation(real_event))
    found, expected = (each.refractivity.interp(height=20e3) for each in (rosim.read_profile(name), direct))
    assert float(found) == pytest.approx(float(expected), rel=1e-3)


def test_a_folder_stays_a_folder_whatever_its_name(rosim_command):
    put("a.nc")
    Path("one.nc4").mkdir()
    assert (rosim_command("retrieve a.nc -o one.nc4")[0], list_profiles("one.nc4")) == (0, ["a.profile.nc"])


def test_a_limit_on_the_size_of_files_is_named_with_the_lost_profiles():
    put("in/a.nc", "in/b.nc")
    validation.retrieve_files("in/a.nc")  # So that nothing is left to compile.
    process = subprocess.run(
        [
            sys.executable,
            "-c",
            "from validation.cli import main; exit(main())",
            "retrieve",
            "in",
            "-o",
            "out",
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000)),
        capture_output=True,
        text=True,
    )
    assert (process.returncode, list_profiles(), read_summary()["failed"]) == (1, [], 2)
    assert (
        "in/a.nc: its profile is lost: out/a.profile.nc: cannot be written: File too large" in process.stderr
    )
    assert "in/b.nc: not retrieved" in process.stderr


@pytest.mark.parametrize(
    ("last_file", "fate"),
    [
        ("*.npz", "its profile is lost: out/b.profile.nc: cannot be written: No space left on device"),
        ("*.nc", "not retrieved, because there was no room left to write"),
    ],
)
def test_a_full_disk_is_named_with_the_lost_profiles_even_without_a_report(
    rosim_command, monkeypatch, last_file, fate
):
    def is_full():
        return any(Path("out").rglob(last_file))

    def create(path, *arguments, real=netcdf.File, **options):
        if arguments == ("w",) and is_full():
            raise PermissionError(errno.EACCES, "Permission denied")  # As the library does on a full disk.
        return real(path, *arguments, **options)

    def open_file(path, mode="r", *arguments, real=Path.open, **options):
        if mode[0] in "wa" and is_full():
            raise OSError(errno.ENOSPC, "No space left on device")
        return real(path, mode, *arguments, **options)

    put("in/a.nc", "in/b.nc", "in/c.nc")
    monkeypatch.setattr(netcdf, "File", create)
    monkeypatch.setattr(Path, "open", open_file)
    status, _, errors = rosim_command("retrieve in -o out")
    assert (status, list_profiles()) == (2, ["a.profile.nc"])
    lost, not_begun, report = errors.splitlines()
    assert lost.endswith(f"in/b.nc: {fate}")
    assert not_begun.startswith("in/c.nc: not retrieved")
    assert report.startswith("out/summary.json: cannot be written: No space left")


@pytest.fixture
def retrieved(monkeypatch):
    """Lists the files that are really retrieved. The first batch is interrupted at its fourth."""
    names, stops = [], [KeyboardInterrupt]

    def process(job, context, real=ProfileJob.process):
        if len(names) == 3 and stops:
            names.clear()
            raise stops.pop()
        names.append(job.event.path.name)
        return real(job, context)

    monkeypatch.setattr(ProfileJob, "process", process)
    return names


@pytest.mark.parametrize("has_links", [True, False])
def test_a_batch_resumes_and_gives_what_it_would_have_given(day, retrieved, monkeypatch, has_links):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if not has_links:
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    archive = pack(Path("day.tar"), day)
    with pytest.raises(KeyboardInterrupt):
        validation.retrieve_files(archive, "out")
    assert [Path("out", name).stat().st_nlink for name in list_profiles()] == [1 + has_links] * 3
    validation.retrieve_files(archive, "out")
    assert len(retrieved) == 16 - 3
    resumed = {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}
    assert not [path for path in Path("out").glob(".*") if path.is_dir()]
    shutil.rmtree("out")
    validation.retrieve_files(archive, "out")
    assert resumed == {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


@pytest.mark.filterwarnings("ignore:.*is kept as")
@pytest.mark.parametrize(
    ("change", "expected"), [("", "d"), ("input", "ad"), ("profile", "bd"), ("settings", "abcd")]
)
def test_a_resumed_batch_repeats_what_has_changed(retrieved, real_event, change, expected):
    put("in/a", "in/b", "in/c", "in/d")
    with pytest.raises(KeyboardInterrupt):
        validation.retrieve_files("in", "in/out")
    if change == "input":
        shutil.copy(real_event, "in/a")
    if change == "profile":
        Path("in/out/b.profile.nc").write_text("edited in place")
    batch = validation.retrieve_files(
        "in", "in/out", overrides={"smoothing_km": 2} if change == "settings" else {}
    )
    assert ("".join(retrieved), batch.summary["left_out"]) == (expected, [])
    assert [each.source for each in batch.profiles] == list("abcd")


def test_a_profile_names_the_users_file_and_not_its_copy():
    put("a.nc")
    table = Path("café/table.csv").absolute()
    table.parent.mkdir()
    table.write_text("height_km,temperature_k\n0,288\n12,215\n25,220\n48,270\n80,200\n")
    (found,) = validation.retrieve_files("a.nc", "out", overrides={"background_profile": table}).profiles
    assert (
        found.settings
        == retrieval.retrieve(rosim.read_occultation("a.nc"), background_profile=table).settings
    )
    assert "input-copies" not in str(found.attrs)


def test_a_full_disk_accounts_for_each_event_and_the_batch_resumes(day, retrieved, monkeypatch):
    def link(path, source, real=Path.hardlink_to):
        if len(list_profiles()) == 2:
            raise DiskFullError("No space left on device")
        real(path, source)

    name = Path("day", next(name for name in day if "kompsat" in name))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "hardlink_to", link)
        table = validation.retrieve_files(name, "out").table
    assert (table.event.tolist(), table.output.count()) == (list(range(11)), 2)
    assert table.reason[10].startswith(f"{name}: event 10: not retrieved")
    retrieved[:] = [""] * 4  # Past the interruption.
    assert (validation.retrieve_files(name, "out").table.output.count(), len(retrieved) - 4) == (11, 9)
