"""A key covers the code that can change its result, and an edit never mixes two versions."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.validation.execution.small_study import write_study
from validation.execution import source_code
from validation.execution.source_code import select_source_code

ROOT = Path(source_code.__file__).parents[2]
STUDY_JOBS = "validation.studies.jobs"
# As in a notebook, rosim is installed after Python has started, and is imported at once.
INSTALL = f"""
import pathlib, shutil, sys, time
sys.dont_write_bytecode = False
for name in ("rosim", "retrieval", "validation"):
    if not pathlib.Path(name).exists():
        shutil.copytree(pathlib.Path({str(ROOT)!r}, name), name, ignore=shutil.ignore_patterns("*.pyc"))
import rosim
assert pathlib.Path(rosim.__file__).is_relative_to(pathlib.Path.cwd())

def edit(name):
    time.sleep(0.05)
    with open(name, "ab") as file:
        file.write(b"# An edit.\\n")
"""
SELECT = f"""
import {STUDY_JOBS}
from validation.execution.source_code import select_source_code
code = select_source_code({STUDY_JOBS!r})
"""
STUDY = """
from validation.execution.engine import open_engine
from validation.studies.planning import build_plan
from validation.studies.runner import describe_work, run_missing_jobs

def run():
    with open_engine(pathlib.Path("out"), workers=1) as engine:
        run_missing_jobs(engine, build_plan("study.toml", {"events": 2, "floor_events": 0}, {}))
    print(*describe_work(engine).values())
"""


def run_python(script, folder):
    return subprocess.run([sys.executable, "-c", script], cwd=folder, capture_output=True, text=True)


def test_a_new_installation_has_the_same_digest_and_gives_no_alarm(tmp_path):
    later = """
import rosim.earth.constants
pathlib.Path("rosim/support/__pycache__/kernel.nbi").write_text("Numba's cache")
pathlib.Path("rosim/.#scenario.py").symlink_to("an editor's lock")
code.check_unchanged()
print(code.digest)
"""
    process = run_python(INSTALL + SELECT + later, tmp_path)
    assert process.stdout.strip() == select_source_code(STUDY_JOBS).digest, process.stderr


def test_an_edit_to_a_module_that_python_already_holds_is_refused(tmp_path):
    errors = run_python(INSTALL + "import rosim.version; edit('rosim/version.py')" + SELECT, tmp_path).stderr
    assert "version.py: this file changed" in errors
    assert "restart Python" in errors


def test_only_the_files_that_may_still_be_read_are_watched(tmp_path):
    listing = "print(*(file.path.name for file in code.read_later))"
    watched = set(run_python(SELECT + listing, tmp_path).stdout.split())
    assert watched >= {"pyiri.py", "child.py", "decoder_process.py", "geoid_egm96.npz"}
    assert "pipeline.py" not in watched
    everything = select_source_code(None)
    assert {file.path for file in everything.read_later} == everything.paths


@pytest.mark.parametrize(
    "module",
    [STUDY_JOBS, "validation.experiments.batch.jobs", "validation.experiments.waves.climatology.jobs"],
)
def test_a_key_covers_all_that_python_imports_for_a_job_and_no_plot(module, tmp_path):
    # The top packages only list the public names. With empty ones in their place, a job must still import.
    listing = f"""
import sys, types
for name in {source_code._PACKAGES}:
    sys.modules[name] = types.ModuleType(name)
    sys.modules[name].__path__ = [{str(ROOT)!r} + "/" + name]
import {module}
for each in list(sys.modules.values()):
    print(vars(each).get("__file__"))
"""
    imported = set(map(Path, run_python(listing, tmp_path).stdout.splitlines()))
    ours = {path for path in imported for name in source_code._PACKAGES if path.is_relative_to(ROOT / name)}
    covered = select_source_code(module).paths
    assert ROOT / "retrieval/pipeline.py" in ours
    assert ours - covered <= {ROOT / "rosim/display.py"}
    assert not [path for path in covered if path.suffix == ".py" and "import matplotlib" in path.read_text()]
    assert not [path for path in covered if path.is_relative_to(ROOT / "validation/report")]


def test_a_module_that_uses_public_names_counts_with_their_whole_package():
    assert ROOT / "rosim/simulation.py" in select_source_code("validation.experiments.regress.inputs").paths


@pytest.mark.slow
def test_an_edit_costs_only_the_work_that_it_can_change(tmp_path):
    def run(script):
        process = run_python(INSTALL + STUDY + script, tmp_path)
        return process.stdout.splitlines(), process.stderr

    def count_traced_and_reused_after(name):
        run_python(INSTALL + f"edit({name!r})", tmp_path)
        (line,), _ = run("run()")
        return tuple(map(int, line.split()))

    write_study(tmp_path)
    during_the_run = """
from validation.execution.cache import WorkCache
save = WorkCache.save
WorkCache.save = lambda *arguments: (save(*arguments), edit({!r}))
run()
run()
"""
    # A table is read when it is needed, so the run stops after its first job.
    geoid = tmp_path / "rosim/earth/geoid_egm96.npz"
    lines, errors = run(during_the_run.format(str(geoid)))
    assert (lines, "geoid_egm96.npz: this file changed" in errors) == ([], True)
    geoid.write_bytes((ROOT / geoid.relative_to(tmp_path)).read_bytes())
    # Python holds this module, so the run ends with the old code. The next in that process is refused.
    lines, errors = run(during_the_run.format("retrieval/pipeline.py"))
    assert (lines, "pipeline.py: this file changed" in errors) == (["1 1"], True)
    assert run("run()")[0] == ["0 0"]
    assert count_traced_and_reused_after("validation/report/ensemble_plots.py") == (0, 2)
    assert count_traced_and_reused_after("rosim/receiver/__init__.py") == (0, 0)
    assert count_traced_and_reused_after("rosim/truth.py") == (2, 0)
