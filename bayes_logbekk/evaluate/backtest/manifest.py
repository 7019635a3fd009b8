"""What ``backtest.json`` says of a run, in today's format and in the earlier ones."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from bayes_logbekk.core.wording import period_label
from bayes_logbekk.evaluate.backtest.plan import Settings
from bayes_logbekk.evaluate.forecasters.base import Forecaster
from bayes_logbekk.evaluate.positions import distinct, weights_of
from bayes_logbekk.series.data import Data

FORMAT = 3
# Entries that would tell a reader nothing, so that a message only names them.
_OPAQUE = ("assets", "periods", "models")

type Manifest = dict[str, Any]


def _digest(values: np.ndarray | None, labels: list[str] | None = None) -> str:
    digest = hashlib.sha256()
    if values is not None:
        digest.update(np.ascontiguousarray(values).data)
    if labels is not None:
        digest.update(json.dumps(labels).encode())
    return digest.hexdigest()


def describe(data: Data, forecasters: list[Forecaster], settings: Settings) -> Manifest:
    """All that decides a run's results, except the values of its data."""
    described = {
        # A spec can group elements by the names of their assets, and use the days of the week.
        "assets": data.assets,
        "periods": _digest(None, [period_label(time) for time in data.time]),
        "models": [[each.label, *each.describe()] for each in forecasters],
    }
    # Through JSON, so that it compares equal to what is read back.
    return json.loads(json.dumps(described | asdict(settings)))


def other_bits(found: Manifest, data: Data) -> list[str]:
    """The inputs that do not have the hashes of a manifest of format 1 or 2."""
    weights = None
    if "weights" in data.inputs:
        # Those formats had one portfolio, (n,), whose bytes are those of a single row.
        weights = distinct(weights_of(data))[0]
    hashes = {
        "data": _digest(data.series.values, data.assets),
        "returns": _digest(data.returns),
        "weights": _digest(weights),
    }
    different = [name for name, digest in hashes.items() if found.get(name) != digest]
    return different + [name for name in data.inputs if name not in hashes]


def _is_spec(text: str) -> bool:
    return text.startswith("{")


def _with_todays_defaults(text: str) -> str:
    """A saved spec, with the defaults of the options that were added since."""
    if not _is_spec(text):
        return text
    from bayes_logbekk.model.spec import Spec

    return Spec._from_mapping(json.loads(text))._to_json()


def parse(text: str, described: Manifest) -> Manifest:
    """A manifest of any format. What its format did not record is taken from ``described``.

    A damaged one raises a ValueError, a TypeError or a LookupError.
    """
    found: Manifest = {"format": 1} | dict(json.loads(text))
    if found["format"] not in (1, 2, FORMAT):
        raise ValueError
    if found["format"] == 1:
        # It had no returns, and one list of corrections for all models.
        found |= {"returns": _digest(None), "weights": _digest(None), "levels": []}
        found["periods"] = described["periods"]
        for model in found["models"]:
            if _is_spec(model[1]):
                model.extend(found["corrections"])
    if found["format"] < FORMAT:
        found["assets"] = described["assets"]
    for model in found["models"]:
        model[1] = _with_todays_defaults(str(model[1]))
    return found


def differences(found: Manifest, described: Manifest) -> list[str]:
    """The entries that differ, with both values where those would help."""
    different = []
    for name, value in described.items():
        if found.get(name) == value:
            continue
        if name in _OPAQUE:
            different.append(name)
        else:
            different.append(f"{name} ({found.get(name)}, now {value})")
    return different
