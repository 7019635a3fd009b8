"""The notebooks run, and read well as they are stored."""

import json
import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def pictures(notebook):
    return [
        sum("image/png" in output.get("data", {}) for output in cell.outputs)
        for cell in code_cells(notebook)
    ]


def test_there_are_six():
    assert len(NOTEBOOKS) == 6


@each_notebook
def test_it_is_stored_small_and_with_clean_output(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert path.stat().st_size < 500_000
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    for output in (output for cell in cells for output in cell.outputs):
        assert output.output_type != "error" and output.get("name") != "stderr"
        data = {kind: text for kind, text in output.get("data", {}).items() if kind != "image/png"}
        assert set(data) <= {"text/plain", "text/html"}
        text = json.dumps([data, output.get("text")])
        assert not re.search(r"site-packages|Warning|\\u001b|(?<![\w<])/\w+/\w+", text)


@pytest.mark.slow
@each_notebook
def test_it_runs(path, tmp_path, monkeypatch, request):
    if "banks6" in path.read_text(encoding="utf-8"):
        # This copy spares the download.
        monkeypatch.setenv("LOGBEKK_DATA", str(request.getfixturevalue("shared") / "data"))
    # The kernel must choose its own backend, which shows figures in the notebook.
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    stored = pictures(notebook)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures(notebook) == stored
