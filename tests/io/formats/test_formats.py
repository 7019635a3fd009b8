"""Binary formats, files of several variables, and the limits."""

import gzip
import pickle
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from rdata.conversion import convert_python_to_r_data
from rdata.conversion.to_r import build_r_list
from rdata.unparser import unparse_file
from scipy.io import savemat

import bayes_logbekk as lb
from bayes_logbekk.core import spd
from bayes_logbekk.series import limits


def test_several_candidates_are_listed(tmp_path, cov, same):
    savemat(path := tmp_path / "rc.mat", {"RC": cov.values, "RK": 2 * cov.values, "n": 3})
    with pytest.raises(lb.DataError, match=r"RC and RK.*--variable"):
        lb.read(path)
    with pytest.raises(lb.DataError, match=r"no variable 'rk'. There are: RC, RK and n"):
        lb.read(path, variable="rk")
    same(lb.read(path, variable="RK"), 2 * cov, dates=False, names=False)


def test_other_variables_are_not_candidates(tmp_path, cov, same):
    returns = np.random.default_rng(0).normal(size=(len(cov), 3))
    mean = cov.values.mean(axis=0)
    savemat(path := tmp_path / "rc.mat", {"r": returns, "RC": cov.values.T, "mean": mean})
    same(lb.read(path), cov, dates=False, names=False)


def test_a_cell_array_or_list_of_matrices(tmp_path, cov, same):
    cells = np.empty(len(cov), dtype=object)
    cells[:] = list(cov.values)
    savemat(tmp_path / "rc.mat", {"RC": cells})
    same(lb.read(tmp_path / "rc.mat"), cov, dates=False, names=False)
    by_day = {str(day.date()): cov.sel(time=day).values for day in cov["time"].to_index()}
    rdata.write_rds(tmp_path / "rc.rds", by_day)
    same(lb.read(tmp_path / "rc.rds"), cov, names=False)
    rdata.write_rda(tmp_path / "rc.rda", {"rc": by_day, "note": "text"})
    same(lb.read(tmp_path / "rc.rda"), cov, names=False)


def test_a_period_in_each_column(tmp_path, cov, same):
    savemat(tmp_path / "rc.mat", {"RC": spd.vech(cov.values).T}, format="4")
    with pytest.warns(lb.DataWarning, match="each column as one period"):
        same(lb.read(tmp_path / "rc.mat"), cov, dates=False, names=False)


def r_object(value, **attributes):
    data = convert_python_to_r_data(value)
    if attributes:
        data.object.attributes = build_r_list(
            [(r_symbol(name), getattr(item, "object", None) or r_object(item).object)
             for name, item in attributes.items()]
        )  # fmt: skip
        data.object.info.attributes, data.object.info.object = True, "class" in attributes
    return data


def r_symbol(name):
    return convert_python_to_r_data({name: 1}, file_type="rda").object.tag


def test_r_dimnames_and_time_series(tmp_path, cov, same):
    path, rows = tmp_path / "rc.rds", spd.vech(cov.values)
    days, names = np.array(cov["time"].dt.strftime("%Y-%m-%d"), str), cov["row"].values.astype(str)
    shape = np.array(cov.values.T.shape, np.int32)
    array = r_object(cov.values.ravel(), dim=shape, dimnames=[names, names, days])
    unparse_file(path, array, file_type="rds")
    same(lb.read(path), cov)

    seconds = cov["time"].values.astype("datetime64[s]").astype(float)
    for kind, index in [
        (["zoo"], r_object(seconds / 86_400, **{"class": "Date"})),
        (["xts", "zoo"], r_object(seconds, tzone="UTC", tclass="Date")),
        (["xts", "zoo"], r_object(seconds - 9 * 3600, tzone="Asia/Tokyo", tclass="POSIXct")),
    ]:
        attributes = {"dim": np.array(rows.shape, np.int32), "class": np.array(kind)}
        unparse_file(path, r_object(rows.ravel("F"), index=index, **attributes), file_type="rds")
        same(lb.read(path), cov, names=False)


def test_sheets(tmp_path, cov, same):
    frame = cov.to_series().unstack(sort=False)
    with pd.ExcelWriter(path := tmp_path / "rc.xlsx") as book:
        pd.DataFrame({"About": ["Some notes", 2024]}).to_excel(book, sheet_name="notes")
        frame.to_excel(book, sheet_name="five", startrow=3, startcol=2)
    same(lb.read(path), cov)
    with pd.ExcelWriter(path, mode="a") as book:
        (2 * frame).to_excel(book, sheet_name="ten")
    with pytest.raises(lb.DataError, match="five and ten"):
        lb.read(path)
    same(lb.read(path, variable="ten"), 2 * cov)


def test_the_column_of_values(cov, same):
    frame = xr.Dataset({"rc5": cov, "rk": 2 * cov}).to_dataframe()
    with pytest.raises(lb.DataError, match="rc5 and rk"):
        lb.read(frame)
    with pytest.warns(lb.DataWarning, match="rc5"):
        same(lb.read(frame, variable="rk"), 2 * cov)


@pytest.mark.filterwarnings("ignore:Duplicate dimension")
def test_netcdf_with_one_dimension_twice(tmp_path, cov, same):
    coords = {"time": cov["time"].values, "asset": cov["row"].values}
    xr.Dataset({"rc": (("time", "asset", "asset"), cov.values)}, coords).to_netcdf(
        path := tmp_path / "rc.nc"
    )
    same(lb.read(path), cov)


def test_a_zip_of_one_file(tmp_path, cov, same):
    lb.write(cov, tmp_path / "rc.csv")
    with zipfile.ZipFile(path := tmp_path / "rc.zip", "w") as archive:
        archive.write(tmp_path / "rc.csv", "rc.csv")
    same(lb.read(path), cov)


class Marker:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    marker = Marker(tmp_path / "unpickled")
    (tmp_path / "rc.pkl").write_bytes(pickle.dumps(marker))
    np.save(tmp_path / "rc.npy", np.array([marker]))
    np.savez(tmp_path / "rc.npz", rc=np.array([marker]))
    for suffix in ("pkl", "npy", "npz"):
        with pytest.raises(lb.DataError, match="pickle"):
            lb.read(tmp_path / f"rc.{suffix}")
    assert not marker.path.exists()


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "nc", "npy", "npz", "mat", "rds"])
def test_a_file_cut_short(tmp_path, cov, suffix):
    writers = {
        "npy": lambda: np.save(path, cov.values),
        "npz": lambda: np.savez(path, cov.values),
        "mat": lambda: savemat(path, {"rc": cov.values}),
        "rds": lambda: rdata.write_rds(path, cov.values),
    }
    path = tmp_path / f"rc.{suffix}"
    writers.get(suffix, lambda: lb.write(cov, path))()
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(lb.DataError, match="cut short"):
        lb.read(path)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(lb.DataError, match=r"absent\.csv: There is no such file"):
        lb.read(tmp_path / "absent.csv")
    with pytest.raises(lb.DataError, match="cannot be opened"):
        lb.read(tmp_path)


def test_declared_sizes_are_refused_before_allocating(tmp_path):
    shape = (10**6, 400, 400)
    with (tmp_path / "rc.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
    with h5py.File(tmp_path / "rc.nc", "w") as file:
        file.create_dataset("rc", shape, "f8", chunks=(1, 400, 400))
    sparse = pd.DataFrame({"date": range(9000), "i": range(9000), "j": range(9000), "v": 1.5})
    sparse[["i", "j"]] = "S" + (sparse[["i", "j"]] % 400).astype(str)
    for source in (tmp_path / "rc.npy", tmp_path / "rc.nc", np.broadcast_to(1, shape), sparse):
        with pytest.raises(lb.DataError, match="limit"):
            lb.read(source)
    with pytest.raises(lb.DataError, match="501 assets"):
        lb.read(np.eye(501)[None])


def test_the_size_limit_holds_once_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    (tmp_path / "rc.gz").write_bytes(gzip.compress(b"4,1,3\n" * 10_000))
    np.savez_compressed(tmp_path / "rc.npz", np.ones((9000, 1, 1)))
    for name in ("rc.gz", "rc.npz"):
        with pytest.raises(lb.DataError, match=r"Unpacked.*limit"):
            lb.read(tmp_path / name)


def test_hdf5_links_to_other_files_are_not_followed(tmp_path, cov):
    with h5py.File(tmp_path / "other.h5", "w") as file:
        file["rc"] = cov.values
    with h5py.File(tmp_path / "rc.nc", "w") as file:
        file["rc"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "rc")
    with pytest.raises(lb.DataError, match="another file"):
        lb.read(tmp_path / "rc.nc")


@pytest.mark.parametrize("suffix", ["npy", "npz", "parquet", "h5", "nc", "mat"])
def test_a_large_file_past_the_limit_is_never_read(tmp_path, monkeypatch, suffix):
    values, path = np.ones((30, 4, 4)), tmp_path / f"large.{suffix}"
    writers = {
        "npy": lambda: np.save(path, values),
        "npz": lambda: np.savez(path, rc=values),
        "parquet": lambda: pd.DataFrame(values.reshape(30, -1)).to_parquet(path),
        "h5": lambda: xr.DataArray(values).to_netcdf(path, engine="h5netcdf"),
        "nc": lambda: xr.DataArray(values).to_netcdf(path, engine="scipy"),
        "mat": lambda: savemat(path, {"rc": values}),
    }
    writers[suffix]()
    monkeypatch.setattr("bayes_logbekk.io.formats.sizes.LARGE_BYTES", 0)
    monkeypatch.setattr(limits, "MAX_VALUES", 400)
    monkeypatch.delattr("bayes_logbekk.io.formats._bounded")
    with pytest.raises(lb.DataError, match="480 values, and the limit is 400"):
        lb.read(path)
