"""A fit as one netCDF file: ArviZ's groups, and three of our own. See docs/saved-fits.md."""

import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_logbekk import __version__
from bayes_logbekk.api.labelling import dataset
from bayes_logbekk.core.errors import DataError
from bayes_logbekk.core.files import PathLike, atomic
from bayes_logbekk.estimate.result import Estimate, Mode, Posterior
from bayes_logbekk.forecast.fitted_model import FittedModel
from bayes_logbekk.model.backend import Params
from bayes_logbekk.model.parts import Parts
from bayes_logbekk.model.sample import Sample
from bayes_logbekk.model.spec import Spec
from bayes_logbekk.series.labels import labelled

FORMAT = 1
_MARK = "bayes_logbekk_format"
_OURS = ("series", "estimate", "mode")
_HDF5 = b"\x89HDF\r\n\x1a\n"


def _checksum(cov: np.ndarray, theta: Params) -> int:
    total = 0
    for values in (cov, *(theta[name] for name in sorted(theta))):
        total = zlib.crc32(np.ascontiguousarray(values, dtype="<f8"), total)
    return total


def save(path: PathLike, fitted: FittedModel, cov: xr.DataArray, idata: xr.DataTree) -> None:
    """Write the file whole, or leave what was there."""
    parts, estimate = fitted.parts, fitted.estimate
    point = dataset(parts, estimate.theta).assign(gamma_bar=("element", fitted.sample.gamma_bar))
    if estimate.groups is not None:
        point["group_of"] = "element", estimate.groups
    free = dataset(parts, estimate.mode.free)
    mode = dataset(parts, estimate.mode.theta).merge(free.rename({k: f"free_{k}" for k in free}))
    groups = {name: node.to_dataset() for name, node in idata.children.items()}
    groups |= {"series": cov.drop_attrs().to_dataset(name="cov"), "estimate": point, "mode": mode}
    tree = xr.DataTree.from_dict(groups)
    record = {
        "method": estimate.method,
        "random_seed": estimate.random_seed,
        "n_fitted": fitted.n_fitted,
        "converged": estimate.mode.converged,
        "sampling": estimate.posterior.settings if estimate.posterior else None,
        "series": cov.attrs,
        "checksum": _checksum(cov.values, estimate.theta),
    }
    tree.attrs = {
        _MARK: FORMAT,
        "bayes_logbekk_version": __version__,
        "spec": parts.spec._to_json(),
        "fit": json.dumps(record, default=str),
    }
    # HDF5 then refuses numbers that were damaged on disk.
    encoding = {
        f"/{name}": {key: {"fletcher32": True} for key, v in group.items() if v.ndim and v.size}
        for name, group in groups.items()
    }
    with atomic(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def _open(file: Path) -> xr.DataTree:
    try:
        with file.open("rb") as stream:
            signature = stream.read(len(_HDF5))
    except OSError as error:
        raise DataError(f"Cannot read {file}: {error.strerror}.") from None
    foreign = DataError(f"{file} is not a saved fit. Fit.save and `logbekk fit --out` write one.")
    if not signature or not _HDF5.startswith(signature):
        raise foreign
    try:
        with xr.open_datatree(file, engine="h5netcdf", phony_dims="sort") as tree:
            version = tree.attrs.get(_MARK)
            if not isinstance(version, int | np.integer):
                raise foreign
            if version > FORMAT:
                raise DataError(
                    f"{file} has format {version}, from bayes-logbekk "
                    f"{tree.attrs.get('bayes_logbekk_version')}. This version, {__version__}, "
                    f"reads formats up to {FORMAT}. Upgrade the package."
                )
            return tree.load()
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{file} is truncated or damaged, and cannot be read: {error}") from None


def _values(group: Mapping[Any, Any]) -> Params:
    return {str(name): variable.values for name, variable in group.items()}


def _rebuild(tree: xr.DataTree, spec_type: type[Spec]) -> tuple[FittedModel, xr.DataArray]:
    spec = spec_type._from_mapping(json.loads(tree.attrs["spec"]))
    record, saved = json.loads(tree.attrs["fit"]), tree["series"].data_vars["cov"]
    cov = labelled(saved.values, saved["time"].values, saved["row"].values)
    theta, at_mode = _values(tree["estimate"].data_vars), _values(tree["mode"].data_vars)
    gamma_bar, groups = theta.pop("gamma_bar"), theta.pop("group_of", None)
    if _checksum(cov.values, theta) != record["checksum"]:
        raise ValueError("its data or estimates are not those that were saved")
    free = {k.removeprefix("free_"): at_mode.pop(k) for k in list(at_mode) if k.startswith("free_")}
    posterior = None
    if record["sampling"] is not None:
        draws, stats = (_values(tree[name].data_vars) for name in ("posterior", "sample_stats"))
        posterior = Posterior(draws, stats, record["sampling"])
    mode = Mode(free, at_mode, record["converged"])
    estimate = Estimate(record["method"], theta, mode, groups, posterior, record["random_seed"])
    parts = Parts(spec, list(cov["row"].values), groups)
    fitted = FittedModel(parts, Sample.of(cov.values, gamma_bar), record["n_fitted"], estimate)
    return fitted, cov.assign_attrs(record["series"])


def load(path: PathLike, spec_type: type[Spec]) -> tuple[FittedModel, xr.DataArray, xr.DataTree]:
    """The state, the series, and the groups that are ArviZ's."""
    file = Path(path).expanduser()
    tree = _open(file)
    try:
        fitted, cov = _rebuild(tree, spec_type)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise DataError(f"{file} is a damaged fit: {cause}.") from None
    groups = {name: node.to_dataset() for name, node in tree.children.items() if name not in _OURS}
    return fitted, cov, xr.DataTree.from_dict(groups)
