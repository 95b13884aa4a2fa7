import gc
import json

import pytest
from hypothesis import settings
from matplotlib.figure import Figure

from geodam.cli import main
from reports import blank_sheet

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")
gc.set_threshold(20_000)  # as the command does


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a step in a scratch folder. Gives its summary, or its message if it must fail."""
    monkeypatch.chdir(tmp_path)

    def run(step, *, code=0, **flags):
        arguments = [step, "--json"]
        for name, value in flags.items():
            values = [] if value is True else value if isinstance(value, list) else [value]
            arguments += [f"--{name.replace('_', '-')}", *map(str, values)]
        returned = main(arguments)
        output, errors = capsys.readouterr()
        assert returned == code, errors
        if code:
            assert output == ""
            return errors
        return json.loads(output)

    return run


@pytest.fixture
def shown(tmp_path, monkeypatch):
    """A stand-in for what QGIS shows, as the plugin describes it."""

    def stand_in(name, **view):
        (path := tmp_path / name).touch()
        (views := tmp_path / f"{name}.json").write_text(json.dumps({str(path): view}))
        monkeypatch.setenv("GEODAM_VIEWS", str(views))
        return path

    return stand_in


@pytest.fixture(autouse=True)
def blank_pictures(request, monkeypatch):
    """Drawing is most of a small study's time, and the report's own tests see to it."""
    topic = request.path.stem if request.path.parent.name == "tests" else request.path.parent.name
    if topic not in ("studies", "repeating", "test_docs"):
        return
    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda _, *to, **how: save(blank_sheet(), *to, **how))
    monkeypatch.setattr("geodam.report.pictures.sheet_of", blank_sheet)
    monkeypatch.setattr("geodam.report.appendix._picture", lambda *_: None)
    if topic != "studies":
        monkeypatch.setattr("geodam.report.study._scenes", lambda _: [])


def pytest_collection_modifyitems(items):
    # The longest goes first, so that no worker is left with it at the end.
    items.sort(key=lambda item: item.name != "test_wheel_and_git_url")


def pytest_collection_finish():
    gc.freeze()  # or every full collection would search all the imported libraries
