import pickle

import h5py
import numpy as np
import pytest
import xarray
from small_case import DENSITY, MASK, density_of, grid_of, refusal, small


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array


SAVERS = {
    "npy": lambda path, array: np.save(path, array),
    "npz": lambda path, array: np.savez(path, array),
    "compressed.npz": lambda path, array: np.savez_compressed(path, array),
    "h5": lambda path, array: save_hdf5(path, **{"cells/n": array}),
}


@pytest.mark.parametrize("kind", SAVERS)
def test_an_array_is_the_same_in_any_type_and_order(tmp_path, kind):
    path = tmp_path / f"donn\u00e9es 1.{kind}"
    floats = [*map(DENSITY.astype, ("<f8", ">f8", ">f4", "f2")), np.asfortranarray(DENSITY)]
    for array in (*floats, *map(MASK.astype, (bool, "u1", ">i4", "i8")), DENSITY[None]):
        SAVERS[kind](path, array)
        np.testing.assert_array_equal(density_of(file=path), np.squeeze(array))


@pytest.mark.parametrize("kind", SAVERS)
def test_a_3d_array_is_indexed_z_y_x(tmp_path, kind):
    array = np.asfortranarray(np.random.default_rng(0).random((2, 3, 4)))
    SAVERS[kind](tmp_path / f"n.{kind}", array)
    np.testing.assert_array_equal(density_of(grid_of(4, 3, 2), file=tmp_path / f"n.{kind}"), array)


@pytest.mark.parametrize("kind", SAVERS)
def test_a_file_that_was_cut_short_is_refused(tmp_path, kind):
    path = tmp_path / f"n.{kind}"
    SAVERS[kind](path, DENSITY)
    path.write_bytes(path.read_bytes()[:-40])
    assert "save or copy it again" in refusal(file=path)


@pytest.mark.parametrize(("name", "save"), [("n.npz", np.savez), ("n.h5", save_hdf5)])
def test_one_of_several_arrays_is_chosen_by_name_or_as_the_only_fit(tmp_path, name, save):
    path = tmp_path / name
    save(path, x=np.arange(5), cells=DENSITY)
    assert '"cells", the only 2D one' in small(file=path).notes[0]
    save(path, cells=DENSITY, oxygen=1 - DENSITY)
    assert "(cells, oxygen); name one with initial.dataset" in refusal(file=path)
    assert 'did you mean "cells"?' in refusal(file=path, dataset="cell")
    np.testing.assert_array_equal(density_of(file=path, dataset="oxygen"), 1 - DENSITY)


def test_no_pickle_is_loaded(tmp_path):
    class Trace:
        def __reduce__(self):
            return type(tmp_path).touch, (tmp_path / "loaded",)

    for kind in ("npy", "npz", "compressed.npz"):
        SAVERS[kind](tmp_path / f"n.{kind}", np.array([Trace()]))
        assert "never loaded" in refusal(file=tmp_path / f"n.{kind}")
    (tmp_path / "n.npy").write_bytes(pickle.dumps(Trace()))
    assert "not plain text" in refusal(file=tmp_path / "n.npy")
    assert not (tmp_path / "loaded").exists()


def test_netcdf_is_unpacked_and_its_named_axes_are_heeded(tmp_path):
    path, coordinates = tmp_path / "n.nc", {"x": np.arange(4.0), "y": np.arange(4.0)}
    square = DENSITY[:, :4]
    array = xarray.DataArray(square, coordinates, ("y", "x"), name="n")
    packing = {"n": {"dtype": "i2", "scale_factor": 0.125, "_FillValue": -1}}
    array.to_netcdf(path, engine="netcdf4", encoding=packing)
    np.testing.assert_array_equal(density_of(grid_of(4, 4), file=path), square)
    array.T.to_netcdf(path, engine="netcdf4")
    assert "named [x, y]" in refusal(grid_of(4, 4), file=path)
    np.testing.assert_array_equal(density_of(grid_of(4, 4), file=path, transpose=True), square)
    array[::-1].to_netcdf(path, engine="netcdf4")
    assert "its y falls" in refusal(grid_of(4, 4), file=path)


def test_a_matlab_array_must_say_which_way_round_it_is(tmp_path):
    with h5py.File(tmp_path / "n.mat", "w", userblock_size=512) as file:
        file.create_dataset("n", data=DENSITY.T).attrs["MATLAB_class"] = "double"
    assert "initial.transpose" in refusal(file=tmp_path / "n.mat")
    np.testing.assert_array_equal(density_of(file=tmp_path / "n.mat", transpose=True), DENSITY)


def test_a_key_for_another_kind_of_file_is_refused(tmp_path):
    np.save(tmp_path / "n.npy", DENSITY)
    assert "initial.time = 1.0 means nothing" in refusal(file=tmp_path / "n.npy", time=1)
    assert "nor a run's folder" in refusal(file=tmp_path)
