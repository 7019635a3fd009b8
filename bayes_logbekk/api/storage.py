"""A fit as one netCDF file: ArviZ's groups, and our own. See docs/saved-fits.md."""

import json
import zlib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.api.labelling import dataset, dims_of, inference_data, observed_data, with_labels
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import PathLike, atomic
from bayes_logbekk.core.record import as_rows, from_rows
from bayes_logbekk.estimate.result import Estimate, Mode, Posterior
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.io import netcdf
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.model.structure import Structure
from bayes_logbekk.model.transforms.sample import Sample
from bayes_logbekk.model.transforms.transform import Transform
from bayes_logbekk.series.data import Data
from bayes_logbekk.series.inputs import Input, Lagged, Scheduled
from bayes_logbekk.series.labels import labelled

FORMAT = 3
_MARK = "bayes_logbekk_format"
# ArviZ's groups of draws, and where the fit's own are kept if the user has changed those.
_DRAWS = {"posterior": "fit_posterior", "sample_stats": "fit_sample_stats"}
_OURS = ("series", "estimate", "mode", "transform", "inputs", *_DRAWS.values())
_FIRST_SEALED_FORMAT = 3


def _checksum(cov: np.ndarray, values: Params) -> int:
    total = 0
    for array in (cov, *(values[name] for name in sorted(values))):
        total = zlib.crc32(np.ascontiguousarray(array, dtype="<f8"), total)
    return total


def _arviz_groups(fitted: FittedModel, idata: xr.DataTree | None) -> dict[str, xr.Dataset]:
    """With returns alone, ``γ_t`` would be most of the file. So `load` makes it again."""
    tree = inference_data(fitted, observed=fitted.data.has_matrices)
    own = {name: node.to_dataset() for name, node in tree.children.items()}
    if idata is None:
        return own
    groups = {name: node.to_dataset() for name, node in idata.children.items()}
    if not fitted.data.has_matrices:
        groups.pop("observed_data", None)
    for name, spare in _DRAWS.items() if fitted.estimate.posterior else ():
        if name not in groups or not groups[name].equals(own[name]):
            groups[spare] = own[name]
    return groups


def _data_groups(data: Data) -> dict[str, xr.Dataset]:
    """The series with its returns, and a group for each other input."""
    name = "cov" if data.has_matrices else "returns"
    groups = {"series": data.series.drop_attrs().to_dataset(name=name)}
    for number, (name, each) in enumerate(data.inputs.items()):
        if name == "returns":
            groups["series"]["returns"] = ("time", "row"), each.values
            continue
        group = xr.Dataset({"values": (("label", "column"), each.values)}, attrs={"name": name})
        if isinstance(each, Scheduled):
            group = group.assign_coords(label=each.labels.to_numpy())
        groups[f"inputs/{number}"] = group
    return groups


def _data(tree: xr.DataTree, attrs: Mapping[str, Any]) -> Data:
    saved = tree["series"].to_dataset()
    values = saved["cov" if "cov" in saved else "returns"].values
    series = labelled(values, saved["time"].values, saved["row"].values)
    inputs: dict[str, Input] = {}
    if "cov" in saved and "returns" in saved:
        inputs["returns"] = Lagged(saved["returns"].values)
    for node in tree.children.get("inputs", xr.DataTree()).children.values():
        group = node.to_dataset()
        if "label" in group.coords:
            labels = pd.Index(group["label"].values)
            inputs[group.attrs["name"]] = Scheduled(labels, group["values"].values)
        else:
            inputs[group.attrs["name"]] = Lagged(group["values"].values)
    return Data(series.assign_attrs(attrs), inputs)


def save(path: PathLike, fitted: FittedModel, idata: xr.DataTree | None) -> None:
    """Write the file whole, or leave what was there. ``idata`` is the user's, if they have one."""
    structure, estimate, transform = fitted.structure, fitted.estimate, fitted.transform
    point = dataset(structure, estimate.theta | {"gamma_bar": transform.gamma_bar})
    if estimate.groups is not None:
        point["group_of"] = "element", estimate.groups
    free = dataset(structure, estimate.mode.free)
    mode = dataset(structure, estimate.mode.theta).merge(
        free.rename({k: f"free_{k}" for k in free})
    )
    cov = fitted.data.series
    groups = _arviz_groups(fitted, idata) | _data_groups(fitted.data)
    groups |= {"estimate": point, "mode": mode}
    groups["transform"] = with_labels(structure, transform.arrays(), moment=["mean", "sd"])
    tree = xr.DataTree.from_dict(groups)
    record = {
        "method": estimate.method,
        "random_seed": estimate.random_seed,
        "n_fitted": fitted.n_fitted,
        "converged": estimate.mode.converged,
        "sampling": estimate.posterior.settings if estimate.posterior else None,
        "series": cov.attrs,
        "findings": as_rows(fitted.data.findings),
        "transform": transform.settings(),
        "checksum": _checksum(cov.values, estimate.theta),
    }
    tree.attrs = {
        _MARK: FORMAT,
        "bayes_logbekk_version": __version__,
        "spec": structure.spec._to_json(),
        "fit": json.dumps(record, default=str),
    }
    # HDF5 then refuses numbers that were damaged on disk.
    encoding = {
        f"/{name}": {key: {"fletcher32": True} for key, v in group.items() if v.ndim and v.size}
        for name, group in groups.items()
    }
    with atomic(path) as scratch:
        netcdf.write_sealed(tree, scratch, encoding)


def _open(file: Path) -> xr.DataTree:
    foreign = DataError(f"{file} is not a saved fit. Fit.save and `logbekk fit --out` write one.")
    try:
        with netcdf.opened(file) as (tree, sealed):
            version = tree.attrs.get(_MARK)
            if not isinstance(version, int | np.integer):
                raise foreign
            if version > FORMAT:
                raise DataError(
                    f"{file} has format {version}, from bayes-logbekk "
                    f"{tree.attrs.get('bayes_logbekk_version')}. This version, {__version__}, "
                    f"reads formats up to {FORMAT}. Upgrade the package."
                )
            if version >= _FIRST_SEALED_FORMAT and not sealed:
                raise DataError(
                    f"{file} lacks its checksum, so its bytes are not those that were saved. It is "
                    "truncated or damaged, or another program has written it."
                )
            return tree.load()
    except netcdf.NotNetCDF:
        raise foreign from None


def _values(group: Mapping[Any, Any]) -> Params:
    return {str(name): variable.values for name, variable in group.items()}


def _posterior(tree: xr.DataTree, structure: Structure, settings: Params) -> Posterior:
    draws, stats = (
        tree[spare if spare in tree else name].to_dataset() for name, spare in _DRAWS.items()
    )
    # Format 1 kept only the user's copy, whose draws may have been thinned or added to.
    known = dims_of(structure)
    draws = draws[[name for name in draws if name in known]]
    draws, stats = xr.align(draws, stats, exclude=set(draws.dims) - {"chain", "draw"}, copy=True)
    return Posterior(_values(draws), _values(stats), settings)


def _rebuild(tree: xr.DataTree, spec_type: type[Spec]) -> FittedModel:
    spec = spec_type._from_mapping(json.loads(tree.attrs["spec"]))
    record = json.loads(tree.attrs["fit"])
    data = _data(tree, record["series"])
    data = replace(data, findings=tuple(from_rows(record.get("findings", []))))
    theta, at_mode = _values(tree["estimate"].data_vars), _values(tree["mode"].data_vars)
    gamma_bar, groups = theta.pop("gamma_bar"), theta.pop("group_of", None)
    if _checksum(data.series.values, theta) != record["checksum"]:
        raise ValueError("its data or estimates are not those that were saved")
    free = {k.removeprefix("free_"): at_mode.pop(k) for k in list(at_mode) if k.startswith("free_")}
    constants = _values(tree["transform"].data_vars) if "transform" in tree else {}
    # Format 2 had only the week, and format 1 not even that.
    settings = record.get("transform", {"week": record.get("week", ())})
    transform = Transform(gamma_bar, **constants, **settings)
    structure = Structure(spec, data.assets, groups, transform.input_columns)
    posterior = None
    if record["sampling"] is not None:
        posterior = _posterior(tree, structure, record["sampling"])
    mode = Mode(free, at_mode, record["converged"])
    estimate = Estimate(record["method"], theta, mode, groups, posterior, record["random_seed"])
    return FittedModel(structure, Sample.of(data, transform), record["n_fitted"], estimate)


def load(path: PathLike, spec_type: type[Spec]) -> tuple[FittedModel, xr.DataTree]:
    """The fitted model, and the groups that are ArviZ's."""
    file = Path(path).expanduser()
    tree = _open(file)
    try:
        fitted = _rebuild(tree, spec_type)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise DataError(f"{file} is a damaged fit: {cause}.") from None
    groups = {name: node.to_dataset() for name, node in tree.children.items() if name not in _OURS}
    if not fitted.data.has_matrices:
        groups["observed_data"] = observed_data(fitted)
    return fitted, xr.DataTree.from_dict(groups)
