import dataclasses
import pickle

import pandas as pd
import pytest

import bayes_logbekk as lb
from bayes_logbekk.model import named


def test_the_default_is_the_papers_and_is_immutable():
    model = lb.LogBEKK()
    assert model == lb.LogBEKK.named("paper")
    assert len({model, lb.LogBEKK(), pickle.loads(pickle.dumps(model))}) == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.noise = "block"


def test_the_named_models():
    names = [
        "clustered",
        "daily",
        "forecast",
        "hadamard",
        "hierarchical",
        "paper",
        "robust",
        "scalar",
    ]
    assert named.names() == names
    assert lb.LogBEKK.named("forecast") == lb.LogBEKK("components", "block")
    assert all(lb.LogBEKK.named(name).description for name in names)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dynamics": "full"}, "'full'. Valid choices: diagonal, scalar"),
        ({"noise": None}, "kronecker, symmetric, block"),
        ({"scale": "free"}, "plug-in, estimated"),
        ({"dynamics": "components", "region": "stationary"}, "Valid choices: positive"),
        ({"groups": [1, 2, 1]}, "Valid choices: grouped"),
        ({"dynamics": "grouped", "groups": [[1, 2], [3, 4]]}, "symmetric"),
        ({"priors": {"a": lb.Prior("Beta", alpha=1, beta=1)}}, "persistence, share"),
        ({"priors": {"share": lb.Prior("Normal", mu=0, sigma=1)}}, "between 0 and 1"),
        ({"priors": {"share": {"dist": "Beta", "alpha": 1}}}, "takes alpha, beta"),
        ({"priors": {"share": {"dist": "Beta", "alpha": 1, "beta": -1}}}, "positive"),
        ({"sampling": {"draw": 10}}, "draws, tune"),
        ({"sampling": {"target_accept": 90}}, "between 0 and 1"),
    ],
)
def test_a_wrong_value_is_named_with_the_valid_ones(arguments, message):
    with pytest.raises(lb.SpecError, match=message):
        lb.LogBEKK(**arguments)


def test_ml_is_refused_for_a_hierarchical_model(example):
    with pytest.raises(lb.SpecError, match="Valid choices: map, nuts"):
        lb.LogBEKK("hierarchical").fit(example, "ml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_users_file_as_editors_save_it(tmp_path, encoding):
    lines = ["# Zürich", 'noise = "block"', "[priors.share]", 'dist = "Beta"', "alpha=2", "beta=5"]
    text = "\r\n".join(lines)
    (tmp_path / "mine.toml").write_bytes(text.encode(encoding))
    model = lb.LogBEKK.from_toml(tmp_path / "mine.toml")
    assert model == lb.LogBEKK(noise="block", priors={"share": lb.Prior("Beta", alpha=2, beta=5)})
    assert model.name == "mine"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('dynamic = "scalar"', "mine.toml: Unknown key 'dynamic'.*dynamics"),
        ("noise =", "not valid"),
    ],
)
def test_a_wrong_file(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(lb.SpecError, match=message):
        lb.LogBEKK.from_toml(tmp_path / "mine.toml")


def test_groups_by_element_by_matrix_and_by_sector(example):
    sectors = {"SP500": "stocks", "NASDAQ": "stocks", "WTI": "oil"}
    matrix = [[1, 2, 3], [2, 1, 3], [3, 3, 4]]
    names = example["row"].values
    backwards = pd.DataFrame(matrix, names, names).iloc[::-1, ::-1]
    for groups in (sectors, pd.Series(sectors)[::-1], matrix, backwards, list("abcacd")):
        fit = lb.LogBEKK("grouped", groups=groups).fit(example, "ml")
        assert fit.groups.values.tolist() == matrix
        assert fit.a[0, 0] == fit.a[1, 1] != fit.a[2, 2]
    with pytest.raises(lb.SpecError, match="no sector for WTI"):
        lb.LogBEKK("grouped", groups={"SP500": "x", "NASDAQ": "x"}).fit(example, "ml")
