import pickle

import numpy as np
import pytest
from PIL import Image
from small_case import DENSITY, density_of, grid_of, refusal, small

from ptumor import CaseError
from ptumor.case import changes, stored_case

VALUES = np.random.default_rng(0).integers(-300, 300, DENSITY.shape).astype(float)
VALUES[0, 0] = 255


def with_map(path, others=None, **keys):
    table = {f"maps.bone.{key}": value for key, value in {"file": path, **keys}.items()}
    return small(table | (others or {}), density=0.5)


def values_of(case):
    return case.maps["bone"].on(case.grid.box)


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "bone.npy", VALUES)
    return tmp_path / "bone.npy"


def test_a_maps_values_are_kept_unless_a_threshold_is_given(path, tmp_path):
    np.testing.assert_array_equal(values_of(with_map(path)), VALUES)
    greys = np.abs(VALUES).clip(max=255).astype("u1")
    Image.fromarray(greys[::-1]).save(picture := tmp_path / "bone.png")
    np.testing.assert_array_equal(values_of(with_map(picture)), greys)
    mask = values_of(with_map(picture, threshold=0.5))
    np.testing.assert_array_equal(mask, greys > (255 + int(greys.min())) / 2)


def test_beyond_its_extent_a_map_has_its_outside_value(path):
    case = with_map(path, grid_of(7, 4), lower=[0.5, 0], upper=[5.5, 4], outside=-7)
    padded = np.pad(VALUES, ((0, 0), (1, 2)), constant_values=-7)
    np.testing.assert_allclose(values_of(case), (padded[:, 1:] + padded[:, :-1]) / 2)


def test_nearest_sampling_invents_no_label_on_any_slab(path):
    others = grid_of(10, 4) | {"grid.cells": [13, 3]}
    case = with_map(path, others, lower=[0, 0], upper=[5, 4], sampling="nearest", outside=9)
    x, y = (centres.astype(int) for centres in case.grid.centres())
    expected = np.pad(VALUES, ((0, 0), (0, 5)), constant_values=9)[np.ix_(y, x)]
    slabs = [case.maps["bone"].on(case.grid.slab(rank, 5)) for rank in range(5)]
    np.testing.assert_array_equal(np.concatenate(slabs), expected)


def test_a_maps_messages_name_its_own_keys(path):
    np.save(path, VALUES.T)
    message = refusal({"maps.bone.file": path}, density=0.5)
    assert "maps.bone.transpose" in message and "initial." not in message
    np.testing.assert_array_equal(values_of(with_map(path, transpose=True)), VALUES)


def test_a_map_may_move_but_not_change_or_vanish(path):
    text = with_map(path).to_toml()
    moved = path.rename(path.with_name("moved.npy"))
    assert changes(stored_case(text), with_map(moved)) == {}
    with pytest.raises(CaseError, match=r"no such file.*maps\.bone\.file"):
        values_of(stored_case(text))
    np.save(path, VALUES + 1)
    assert list(changes(stored_case(text), with_map(path))) == ["maps.bone.file"]
    with pytest.raises(CaseError, match=r"not those of maps\.bone\.digest"):
        values_of(pickle.loads(pickle.dumps(stored_case(text))))


@pytest.mark.parametrize(("symmetry", "power"), [("cylindrical", 2), ("spherical", 3)])
def test_resampling_keeps_the_mass_of_a_body_of_revolution(symmetry, power):
    profile, radii = np.random.default_rng(1).random(7), np.linspace(0, 5, 8)
    others = grid_of(5) | {"grid.symmetry": symmetry}
    mass = density_of(others, density=profile) @ small(others, density=0).grid.volumes()
    unit_ball = {2: np.pi, 3: 4 * np.pi / 3}[power]
    assert mass == pytest.approx(unit_ball * profile @ np.diff(radii**power), rel=1e-13)
