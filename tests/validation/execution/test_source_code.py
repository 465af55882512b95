"""A change to rosim's own source never mixes two versions, and ordinary use gives no false alarm."""

import subprocess
import sys
from pathlib import Path

import pytest

from validation.execution import source_code
from validation.execution.watched_files import CodeChangedError

# As in a notebook, rosim is installed after Python has started, and is imported at once.
INSTALL = f"""
import pathlib, shutil, sys
sys.dont_write_bytecode = False
for name in ("rosim", "retrieval", "validation"):
    shutil.copytree(pathlib.Path({str(Path(source_code.__file__).parents[2])!r}, name), name,
                    ignore=shutil.ignore_patterns("__pycache__"))
import rosim
assert pathlib.Path(rosim.__file__).is_relative_to(pathlib.Path.cwd())
"""
READ = "from validation.execution.source_code import read_source_code\ncode = read_source_code()\n"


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
    process = run_python(INSTALL + READ + later, tmp_path)
    assert process.stdout.strip() == source_code.read_source_code().digest, process.stderr


def test_an_edit_to_a_module_that_python_already_holds_is_refused(tmp_path):
    edit = "import rosim.version, time; time.sleep(0.05)\n"
    edit += "pathlib.Path('rosim/version.py').write_text('__version__ = 2')\n"
    errors = run_python(INSTALL + edit + READ, tmp_path).stderr
    assert "version.py: this file changed" in errors
    assert "restart Python" in errors


@pytest.fixture
def edit_source(tmp_path, monkeypatch):
    """Puts a small tree in the place of rosim's source. Gives the function that edits one of its packages."""

    def edit(package):
        (tmp_path / package).mkdir(exist_ok=True)
        with (tmp_path / package / "module.py").open("a") as file:
            file.write("# An edit.\n")

    edit("rosim")
    edit("retrieval")
    monkeypatch.setattr(source_code, "_ROOT", tmp_path)
    monkeypatch.setattr(source_code, "_RAY_CODE", [tmp_path / "rosim"])
    restart_python()
    yield edit
    restart_python()


def restart_python():
    source_code.read_source_code.cache_clear()


def test_an_edit_stops_the_study_and_only_work_that_it_cannot_affect_is_reused(
    run_here, after_first_job, edit_source
):
    after_first_job(lambda: edit_source("retrieval"))
    with pytest.raises(CodeChangedError, match=r"module\.py: this file changed during the run"):
        run_here()
    restart_python()
    assert run_here().summary["work"] == {"events_traced": 1, "jobs_reused": 0}
    edit_source("rosim")
    restart_python()
    assert run_here().summary["work"] == {"events_traced": 2, "jobs_reused": 0}
