from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bayes_logbekk as lb

OLD = Path(__file__).parents[1] / "api" / "saved" / "format2-hadamard-ml.nc"


def test_any_changed_bit_is_refused(ml_fit, tmp_path):
    path = tmp_path / "fit.nc"
    ml_fit.save(path)
    saved, rng = path.read_bytes(), np.random.default_rng(0)
    for at in [
        0,
        len(saved) - 2,
        saved.index(b"n_fitted") + 12,
        *rng.integers(len(saved) - 40, size=50),
    ]:
        damaged = bytearray(saved)
        damaged[at] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        with pytest.raises(lb.DataError, match=r"damaged.*checksum"):
            lb.load(path)


def test_a_written_series_is_sealed_and_other_programs_read_it(example, tmp_path):
    path = tmp_path / "rc.nc"
    lb.write(example, path)
    np.testing.assert_array_equal(xr.load_dataset(path, engine="h5netcdf")["cov"], example)
    number = example.values[5, 0, 0]
    path.write_bytes(path.read_bytes().replace(number.tobytes(), (2 * number).tobytes()))
    with pytest.raises(lb.DataError, match="checksum"):
        lb.read(path)


@pytest.mark.slow
def test_a_fit_with_no_seal_cannot_hang(tmp_path):
    # HDF5 keeps text in heaps, and never leaves one that has an object of size 0.
    saved = OLD.read_bytes()
    start = saved.index(b"GCOL") + 16
    (tmp_path / "fit.nc").write_bytes(saved[:start] + bytes(1024) + saved[start + 1024 :])
    with pytest.raises(lb.DataError, match="damaged"):
        lb.load(tmp_path / "fit.nc")
