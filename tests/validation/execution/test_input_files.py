"""Saved work is made from exactly the input files that its key names."""

import tracemalloc
from pathlib import Path

import pytest

import rosim
from tests.validation.execution.small_study import AIR, COLDER_AIR
from validation.execution import input_files, watched_files
from validation.execution.digests import digest_file
from validation.execution.input_files import InputFiles
from validation.execution.watched_files import CodeChangedError, watch_file, watch_same_file
from validation.studies import job_execution as execution

TABLE = Path("air.csv")


@pytest.fixture
def all_files_are_large(monkeypatch):
    monkeypatch.setattr(input_files, "MAX_COPIED_BYTES", 0)


def assert_clean(results, alone):
    assert results.data.dry_temperature.equals(alone.data.dry_temperature.isel(event=slice(2)))


def test_an_edit_during_a_study_counts_only_from_the_next_run(run_here, after_first_job, alone):
    after_first_job(lambda: TABLE.write_text(COLDER_AIR))
    with pytest.warns(rosim.RosimWarning, match="air.csv: this file changed during the run"):
        assert_clean(run_here(), alone)

    change = run_here().data.dry_temperature - alone.data.dry_temperature
    assert change.sel(height=15e3).values.ravel() == pytest.approx([-7, -7], abs=1)

    TABLE.write_text(AIR)
    restored = run_here()
    assert restored.summary["work"]["jobs_reused"] == 2
    assert_clean(restored, alone)


@pytest.mark.usefixtures("all_files_are_large")
def test_an_edit_to_a_large_file_stops_the_study_and_spoils_nothing(run_here, after_first_job, alone):
    after_first_job(lambda: TABLE.write_text(COLDER_AIR))
    with pytest.raises(CodeChangedError, match=r"air\.csv: this file changed during the run"):
        run_here()
    TABLE.write_text(AIR)
    restored = run_here()
    assert restored.summary["work"]["jobs_reused"] == 1
    assert_clean(restored, alone)


@pytest.mark.usefixtures("all_files_are_large")
def test_an_edit_to_a_large_file_is_noticed_even_if_it_is_undone_within_one_job(run_here, monkeypatch):
    def trace_while_edited(scenario, real=execution.trace_event):
        TABLE.write_text(COLDER_AIR)
        rays = real(scenario)
        TABLE.write_text(AIR)
        return rays

    monkeypatch.setattr(execution, "trace_event", trace_while_edited)
    with pytest.raises(CodeChangedError):
        run_here({"events": 1})
    assert not list(Path("out/cache").rglob("*.npz"))


@pytest.mark.usefixtures("all_files_are_large")
def test_a_study_hashes_a_large_file_once(run_here, monkeypatch):
    hashed = []
    real = watched_files.hash_content
    monkeypatch.setattr(watched_files, "hash_content", lambda path: hashed.append(path.name) or real(path))
    run_here()
    assert hashed.count("air.csv") == 1


def test_files_are_never_held_in_memory_and_only_those_that_fit_are_copied(tmp_path, monkeypatch):
    monkeypatch.setattr(input_files, "MAX_COPIED_BYTES", 15_000_000)
    first, second = tmp_path / "first.nc", tmp_path / "second.nc"
    for path in (first, second):
        path.write_bytes(bytes(10_000_000))
    files = InputFiles(tmp_path / "copies")
    tracemalloc.start()
    try:
        assert digest_file(files.locate(first)) == digest_file(first)
        assert files.locate(second) == second
        assert files.find_edited() == []
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()
    assert [path.name for path in (tmp_path / "copies").rglob("*") if path.is_file()] == ["first.nc"]


def test_a_worker_needs_the_same_content_as_the_client(tmp_path):
    for name, content in {"client": "a", "same": "a", "other": "b"}.items():
        (tmp_path / name).write_text(content)
    original = watch_file(tmp_path / "client")
    assert watch_same_file(tmp_path / "same", original).path.name == "same"
    for name in ("other", "missing"):
        with pytest.raises(CodeChangedError, match="client: on a worker this file is missing, or differs"):
            watch_same_file(tmp_path / name, original)


def test_a_message_about_a_bad_table_names_the_users_file(run_here, tmp_path):
    TABLE.write_text("height_km,temperature_k\n0,hot\n")
    assert str(tmp_path / "air.csv") in run_here({"events": 1}).events.reason[0]
