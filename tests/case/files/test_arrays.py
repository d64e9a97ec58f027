import gzip
import itertools
import pickle

import h5py
import numpy as np
import pytest
from small_case import DENSITY, MASK, density_of, fields_of, grid_of, refusal, small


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


@pytest.mark.parametrize("kind", SAVERS)
@pytest.mark.parametrize("dtype", ["i4", "f8"])
def test_whole_numbers_too_large_for_a_density_are_labels(tmp_path, kind, dtype):
    path, stiff = tmp_path / f"n.{kind}", {"model.gamma": 40}
    SAVERS[kind](path, (2 * MASK).astype(dtype))
    np.testing.assert_array_equal(density_of(stiff, file=path), MASK)
    assert "read as a mask" in small(stiff, file=path).notes[0]
    np.testing.assert_array_equal(density_of(file=path), 2 * MASK)  # p = 4 at gamma = 2
    assert "if they are labels" in small(file=path).notes[0]
    labels = (8 * DENSITY).astype(dtype)
    SAVERS[kind](path, labels)
    assert "initial.select" in refusal(stiff, file=path)
    np.testing.assert_array_equal(density_of(stiff, file=path, threshold=0), labels > 0)
    np.testing.assert_array_equal(density_of(file=path, select=[1, 6]), np.isin(labels, [1, 6]))
    assert "no label 9; give initial.select some of 0, 1," in refusal(file=path, select=[1, 9])


@pytest.mark.parametrize("letters", [*map("".join, itertools.permutations("xyz"))])
def test_a_key_gives_any_order_of_the_axes(tmp_path, letters):
    volume = np.random.default_rng(0).random((3, 4, 5))
    np.save(tmp_path / "n.npy", np.einsum(f"zyx->{letters}", volume))
    case = small(grid_of(5, 4, 3), file=tmp_path / "n.npy", axes=letters)
    np.testing.assert_array_equal(fields_of(case)["density"], volume)
    assert case.format_version == 2
    if letters != "zyx":
        assert "looks transposed" in refusal(grid_of(5, 4, 3), file=tmp_path / "n.npy")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (bytes(128) + b"DICM", "NIfTI"),
        (b"# vtk DataFile Version 3.0\n0 1 0 1 0\n", "VTK"),
        (b'{"type": "Polygon", "coordinates": [[0, 1], [2, 3]]}', "JSON"),
        (gzip.compress(b"1,2,3"), "unpack it"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, advice):
    (tmp_path / "data").write_bytes(content)
    assert advice in refusal(file=tmp_path / "data")


def test_a_key_for_another_kind_of_file_is_refused(tmp_path):
    np.save(tmp_path / "n.npy", DENSITY)
    assert "initial.time = 1.0 means nothing" in refusal(file=tmp_path / "n.npy", time=1)
    assert "nor a run's folder" in refusal(file=tmp_path)
