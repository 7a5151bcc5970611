"""The copy that `esa lab` makes, and how it starts JupyterLab."""

import stat
import subprocess

import pytest
from jupyter_client.kernelspec import KernelSpecManager

from esa_core import __version__
from esa_suite.locations import home
from esa_suite.pipeline import lab


def test_a_copy_of_a_read_only_install_can_be_edited(tmp_path, monkeypatch):
    install = tmp_path / "install"
    for name in "esa_core/_run/best.py", "esa_suite/_shipped/notebooks/01.ipynb":
        (install / name).parent.mkdir(parents=True)
        (install / name).write_text(name)
    for path in install.rglob("*"):
        path.chmod(0o555)
    monkeypatch.setattr(lab, "PACKAGE", install / "esa_core")
    monkeypatch.setattr(lab, "home", lambda: install / "esa_suite/_shipped")
    monkeypatch.setattr(lab, "PARTS", ["notebooks"])
    lab.copy(tmp_path / "copy")
    made = list((tmp_path / "copy").rglob("*"))
    assert sorted(path.name for path in made if path.is_file()) == ["01.ipynb", "best.py"]
    assert all(path.stat().st_mode & stat.S_IWUSR for path in made)  # root could write in any case


@pytest.mark.parametrize("version", ["0.1.0", __version__])
def test_a_copy_of_another_version_is_named_as_one(tmp_path, capsys, version):
    for folder in "esa_core", "notebooks":
        (tmp_path / folder).mkdir()
    (tmp_path / "esa_core/solver.py").touch()
    (tmp_path / "esa_core/__init__.py").write_text(f'__version__ = "{version}"')
    lab.lab(tmp_path, True, [])
    said = capsys.readouterr().out
    if version == __version__:
        assert not said
    else:
        assert "version 0.1.0" in said and f"esa lab esa-notebooks-{__version__}" in said


def test_it_opens_the_first_notebook_with_our_own_kernel(tmp_path, monkeypatch):
    (tmp_path / "kernels/python3").mkdir(parents=True)
    (tmp_path / "kernels/python3/kernel.json").write_text('{"argv": ["theirs"]}')
    monkeypatch.setenv("JUPYTER_DATA_DIR", str(tmp_path))
    monkeypatch.setenv("JUPYTER_PREFER_ENV_PATH", "0")
    assert KernelSpecManager().get_kernel_spec("python3").argv == ["theirs"]

    monkeypatch.setattr(lab, "become", lambda command, **variables: (command, variables))
    command, variables = lab.lab(home(), False, ["--no-browser"])
    monkeypatch.setenv("JUPYTER_PATH", variables["JUPYTER_PATH"])
    assert "ipykernel_launcher" in KernelSpecManager().get_kernel_spec("python3").argv
    assert "--LabApp.default_url=/lab/tree/notebooks/01_string_averaging.ipynb" in command
    command, _ = lab.lab(home(), False, ["--notebook-dir=elsewhere"])  # a second one is an error
    assert command == ["-m", "jupyterlab", "--notebook-dir=elsewhere"]


def test_ctrl_c_leaves_the_child_time_to_clear_up(monkeypatch):
    wait = subprocess.Popen.wait

    def interrupted(child):
        monkeypatch.setattr(subprocess.Popen, "wait", wait)
        raise KeyboardInterrupt

    monkeypatch.setattr(subprocess.Popen, "wait", interrupted)
    assert lab.become(["-c", "import time; time.sleep(0.3); exit(130)"]) == 130
