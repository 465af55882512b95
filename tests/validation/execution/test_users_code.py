"""Saved work is made from exactly the user's code that its key names."""

import os
from functools import partial
from importlib import import_module
from pathlib import Path

import pytest
import xarray as xr

from validation.execution.watched_files import CodeChangedError
from validation.retrievers import build_retriever

FUNCTION = """
import xarray as xr

def retrieve(occultation):
    import constants
    return xr.Dataset({"dry_temperature": ("height", [constants.K] * 2)}, {"height": [0.0, 6e4]})
"""


def get_temperatures(results):
    return results.data.dry_temperature.sel(retrieval="mine", height=15e3).values.tolist()


def write_constant(kelvin):
    Path("constants.py").write_text(f"K = {kelvin}.0")


def write_script(kelvin):
    profile = xr.Dataset({"dry_temperature": ("height", [float(kelvin)] * 2)}, {"height": [0.0, 6e4]})
    profile.to_netcdf(f"{kelvin}.nc")
    Path("mine.sh").write_text(f'cp {kelvin}.nc "$2"\n')


def test_a_function_keeps_the_code_that_it_started_with(run_here, after_first_job):
    Path("mine.py").write_text(FUNCTION)
    write_constant(200)
    after_first_job(lambda: write_constant(300))
    assert get_temperatures(run_here(retrievals={"mine": "mine:retrieve"})) == [200, 200]
    assert get_temperatures(run_here(retrievals={"mine": "mine:retrieve"})) == [300, 300]


def test_a_module_that_is_edited_before_the_function_imports_it_stops_the_study(run_here):
    Path("mine.py").write_text(FUNCTION)
    write_constant(200)
    retriever = build_retriever(retrieval="mine:retrieve")
    write_constant(300)
    with pytest.raises(CodeChangedError, match=r"constants\.py: this file changed"):
        run_here(retrievals={"mine": retriever})
    assert not list(Path("out/cache").rglob("*.npz"))
    # The first process has been stopped. The next one finds the function itself edited.
    write_constant(200)
    Path("mine.py").write_text(FUNCTION.replace("* 2", "+ [0]"))
    with pytest.raises(CodeChangedError, match=r"mine\.py: this file changed"):
        run_here(retrievals={"mine": retriever})


def test_a_library_behind_a_function_counts_as_its_code(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)

    def digest(source):
        (tmp_path / "elsewhere.py").write_text(source)
        return build_retriever(retrieval=partial(import_module("elsewhere").retrieve, k=1)).digest

    first, second = ("def retrieve(occultation, k): return " + each for each in "12")
    assert digest(first) != digest(second)


def test_a_script_that_is_edited_stops_the_study_and_spoils_nothing(run_here, after_first_job):
    def run():
        return run_here(retrievals={"mine": build_retriever(command="sh mine.sh {input} {output}")})

    write_script(200)
    after_first_job(lambda: write_script(300))
    with pytest.raises(CodeChangedError, match=r"mine\.sh: this file changed"):
        run()
    write_script(200)
    restored = run()
    assert restored.summary["work"]["jobs_reused"] == 1
    assert get_temperatures(restored) == [200, 200]
    write_script(300)
    assert get_temperatures(run()) == [300, 300]


def test_an_edit_is_noticed_even_if_the_content_and_the_time_are_put_back(run_here):
    write_script(200)
    script, before = Path("mine.sh"), Path("mine.sh").stat()
    retriever = build_retriever(command="sh mine.sh {input} {output}")
    script.write_text(script.read_text())
    os.utime(script, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(CodeChangedError):
        run_here(retrievals={"mine": retriever})


def test_a_program_has_one_thread_even_without_worker_processes(run_here, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    Path("mine.sh").write_text('echo "$OMP_NUM_THREADS threads"; exit 1')
    retriever = build_retriever(command="sh mine.sh {input} {output}")
    events = run_here({"events": 1}, retrievals={"mine": retriever}).events
    assert events.reason[1].endswith(": 1 threads")
