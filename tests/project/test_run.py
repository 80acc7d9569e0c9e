import runpy

import pytest


def test_the_environment_is_remade_only_when_its_inputs_change(pytestconfig, tmp_path, monkeypatch):
    script = tmp_path / "run.py"
    script.write_bytes((pytestconfig.rootpath / "run.py").read_bytes())
    for name in ["requirements.txt", "pyproject.toml"]:
        (tmp_path / name).write_text("first")
    set_up, installs = runpy.run_path(str(script))["set_up"], []
    monkeypatch.setattr("venv.create", lambda folder, **_: folder.mkdir(exist_ok=True))
    monkeypatch.setitem(set_up.__globals__, "run", lambda *command: installs.append(command))

    set_up()
    set_up()
    assert len(installs) == 1

    # An installation that fails must be tried again next time.
    (tmp_path / "requirements.txt").write_text("second")
    with monkeypatch.context() as broken:
        broken.setitem(set_up.__globals__, "run", lambda *_: exit(1))
        with pytest.raises(SystemExit):
            set_up()
    set_up()
    assert len(installs) == 2
