import nbformat
import pytest
from nbclient import NotebookClient

from multistrat_lab.teaching._book import chapters, copy_chapters
from multistrat_lab.teaching._launcher import main


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("handouts")
    assert main(["handouts", str(folder)]) == 0
    return folder


def sources(notebook, kind):
    return [cell.source for cell in notebook.cells if cell.cell_type == kind]


@pytest.mark.parametrize("chapter", chapters()[1:], ids=lambda path: path.stem)
def test_every_exercise_stays_and_every_solution_goes(folder, chapter):
    solved, handout = (nbformat.read(path, 4) for path in (chapter, folder / chapter.name))
    nbformat.validate(handout)
    before, after = ("\n".join(sources(each, "markdown")) for each in (solved, handout))
    exercises = before.count("{exercise}")
    assert after.count("{exercise}") == before.count("{solution}") == exercises >= 4
    assert "{solution}" not in after
    assert "## Further reading" in after

    # What is left is the start of the solved chapter, so it runs if that does.
    code = sources(handout, "code")
    assert code[-exercises:] == ["# Your answer"] * exercises
    assert code[:-exercises] == sources(solved, "code")[: len(code) - exercises]
    assert not any("# Solution" in source for source in code)


def test_a_handout_runs_in_its_own_folder(folder):
    notebook = nbformat.read(folder / "14-your-own-survey.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    assert notebook.cells[-2].execution_count > 20


def test_solved_chapters_in_the_way_are_kept_and_reported(tmp_path):
    copy_chapters(tmp_path)
    with pytest.raises(SystemExit, match=r"01-sampling\.ipynb.*may hold solutions"):
        main(["handouts", str(tmp_path)])
    assert (tmp_path / "01-sampling.ipynb").read_bytes() == chapters()[1].read_bytes()
