"""Random series, written by other libraries in every format and layout, read back equal."""

import h5py
import numpy as np
import pandas as pd
import pytest
import rdata
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import bayes_logbekk as lb

pytestmark = pytest.mark.filterwarnings("error", "ignore:The names .* differ only in case")

NAMES = ["BAC", "C", "T", "BRK.B", "EUR/USD", "BF_B", "A-1", "Nestlé", "NA", "X", "RV", "DAY"]
SERIES = st.fixed_dictionaries(
    {
        "periods": st.integers(1, 9),
        "assets": st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True),
        "seed": st.integers(0, 2**16),
        "scale": st.sampled_from([1e-8, 1.0, 1e4]),
    }
)


def by_position(cov, cells):
    rows = np.array([[matrix[i, j] for i, j in cells] for matrix in cov.values])
    frame = pd.DataFrame(rows, columns=[f"V{k + 1}" for k in range(len(cells))])
    return frame.set_index(cov["time"].to_index().rename("date")).reset_index()


def lower(cov):
    n = cov.sizes["row"]
    return by_position(cov, [(i, j) for j in range(n) for i in range(j, n)])


def upper(cov):
    return by_position(cov, [(i, j) for j in range(cov.sizes["row"]) for i in range(j + 1)])


def full(cov):
    return by_position(cov, list(np.ndindex(cov.shape[1:])))


def pairs(spelling, variance=None):
    def layout(cov):
        names = cov["row"].values
        cells = [(i, j) for j in range(len(names)) for i in range(j + 1)]
        headers = [
            (variance if variance and i == j else spelling).format(names[i], names[j])
            for i, j in cells
        ]
        return by_position(cov, cells).set_axis(["date", *headers], axis=1)

    return layout


def long(cov):
    return cov.to_dataframe("value").reset_index()


def half_long(cov):
    i, j = np.indices(cov.shape[1:])
    return long(cov)[np.tile((i >= j).ravel(), len(cov))].reset_index(drop=True)


def stacked(cov):
    index = pd.MultiIndex.from_product([cov["time"].values, cov["row"].values])
    frame = pd.DataFrame(cov.values.reshape(len(index), -1), index, list(cov["col"].values))
    return frame.rename_axis(["date", "asset"]).reset_index()


UNNAMED = {"lower": lower, "upper": upper, "full": full}
LAYOUTS = UNNAMED | {
    "underscore": pairs("{}_{}"),
    "point": pairs("{}.{}"),
    "dash, bare variance": pairs("{}-{}", "{}"),
    "underscore, bare variance": pairs("{}_{}", "{}"),
    "function": pairs("cov({},{})", "var({})"),
    "prefix": pairs("RCOV_{}_{}"),
    "long": long,
    "half long": half_long,
    "stacked": stacked,
}


def for_r(frame):
    frame = frame.astype({name: str for name in frame if frame[name].dtype.kind != "f"})
    return frame.astype({name: object for name in frame if frame[name].dtype.kind != "f"})


TABLES = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "numbered.csv": lambda frame, path: frame.to_csv(path),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "txt": lambda frame, path: frame.to_csv(path, index=False, sep=" "),
    "german.csv": lambda frame, path: frame.to_csv(
        path, index=False, sep=";", decimal=",", date_format="%d.%m.%Y"
    ),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "rds": lambda frame, path: rdata.write_rds(path, for_r(frame)),
    "RData": lambda frame, path: rdata.write_rda(path, {"rc": for_r(frame)}),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("round_trip")


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=3)
@given(SERIES)
def test_tables(folder, random_series, same, layout, shape):
    cov = random_series(**shape)
    frame = LAYOUTS[layout](cov)
    same(lb.read(frame), cov, names=layout not in UNNAMED)
    for suffix, write in TABLES.items():
        write(frame, path := folder / f"rc.{suffix}")
        same(lb.read(path), cov, names=layout not in UNNAMED)


def save_v73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if value.dtype != object:
                file[name] = np.atleast_2d(value).T
                continue
            references = []
            for i, text in enumerate(value):
                codes = np.frombuffer(text.encode("utf-16-le"), "<u2")[:, None]
                cell = file.create_dataset(f"#refs#/{name}{i}", data=codes)
                cell.attrs["MATLAB_class"] = np.bytes_("char")
                references.append([cell.ref])
            file.create_dataset(name, data=references, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def as_text(variables):
    return {k: v.astype(str) if v.dtype == object else v for k, v in variables.items()}


CONTAINERS = {
    "npz": lambda path, variables: np.savez(path, **as_text(variables)),
    "mat": savemat,
    "struct.mat": lambda path, variables: savemat(path, {"data": variables}, do_compression=True),
    "v73.mat": save_v73,
    "RData": lambda path, variables: rdata.write_rda(path, as_text(variables)),
}
ARRAYS = {
    "time-first": lambda cov: cov.values,
    "time-last": lambda cov: np.moveaxis(cov.values, 0, -1),
    "lower": lambda cov: lower(cov).iloc[:, 1:].to_numpy(),
    "upper": lambda cov: upper(cov).iloc[:, 1:].to_numpy(),
    "full": lambda cov: full(cov).iloc[:, 1:].to_numpy(),
    "stacked": lambda cov: cov.values.reshape(-1, cov.shape[-1]),
}


@pytest.mark.parametrize("layout", ARRAYS)
@settings(max_examples=4)
@given(SERIES)
def test_arrays(folder, random_series, same, layout, shape):
    cov = random_series(**shape)
    array = ARRAYS[layout](cov)
    np.save(folder / "rc.npy", array)
    same(lb.read(folder / "rc.npy"), cov, dates=False, names=False)
    if array.ndim == 2:
        for delimiter in " ,":
            np.savetxt(folder / "rc.txt", array, delimiter=delimiter)
            same(lb.read(folder / "rc.txt"), cov, dates=False, names=False)
    serials = cov["time"].values.astype("datetime64[D]").astype(float) + 719_529
    variables = {"RC": array, "dates": serials, "tickers": cov["row"].values}
    for suffix, write in CONTAINERS.items():
        write(path := folder / f"rc.{suffix}", variables)
        same(lb.read(path), cov)


@settings(max_examples=4)
@given(SERIES, st.permutations(["time", "row", "col"]), st.sampled_from(["h5netcdf", "scipy"]))
def test_netcdf(folder, random_series, same, shape, dims, engine):
    cov = random_series(**shape)
    renamed = cov.transpose(*dims).rename(time="date", row="i", col="j")
    renamed.to_netcdf(folder / "rc.nc", engine=engine)
    same(lb.read(folder / "rc.nc"), cov)


@settings(max_examples=8)
@given(SERIES)
def test_memory(random_series, same, shape):
    cov = random_series(**shape)
    frames = {day: cov.sel(time=day).to_pandas() for day in cov["time"].to_index()[::-1]}
    same(lb.read(frames), cov)
    same(lb.read({str(day.date()): f.values for day, f in frames.items()}), cov, names=False)
    same(lb.read(pd.concat(frames)), cov)
    same(lb.read(cov.to_series()), cov)
    same(lb.read(cov.isel(col=slice(None, None, -1))), cov)
    same(lb.read(xr.Dataset({"rc": cov})), cov)
    same(lb.read(cov.values.tolist()), cov, dates=False, names=False)


HARD_NAMES = [
    *NAMES,
    "=A1",
    "-x",
    "'=B",
    "@c",
    "+1",
    "a,b",
    "a",
    'say "b"',
    "007",
    "7203",
    "#1",
    "1",
]
HARD_SERIES = st.fixed_dictionaries(
    {
        "periods": st.integers(1, 5),
        "assets": st.lists(st.sampled_from(HARD_NAMES), min_size=1, max_size=4, unique=True),
    }
)
PERIODS = {
    "dates": lambda n: pd.bdate_range("2024-01-02", periods=n),
    "times": lambda n: pd.date_range("2024-01-02 23:00", periods=n, freq="30min"),
    "counts": np.arange,
    "large numbers": lambda n: np.arange(n) + 45_000,
    "weeks": lambda n: np.array([f"2008-{week:02}" for week in range(n)], dtype=object),
}


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx", "nc"])
@settings(max_examples=6)
@given(HARD_SERIES, st.sampled_from(list(PERIODS)))
def test_what_write_wrote(folder, random_series, same, suffix, shape, periods):
    cov = random_series(**shape).assign_coords(time=PERIODS[periods](shape["periods"]))
    lb.write(cov, path := folder / f"out.{suffix}")
    same(lb.read(path), cov, rtol=0)

    cov = cov.assign_coords(time=np.arange(len(cov)) + 1)
    mean = cov.rename(time="horizon")
    lb.write(xr.Dataset({"mean": mean, "lower": mean / 2, "upper": 2 * mean}), path)
    same(lb.read(path), cov, rtol=0)
