import numpy as np
import pytest

import femdae as fd
from femdae.mesh.partition import part_of


@pytest.mark.parametrize("parts", [1, 2, 3, 7])
def test_every_cell_lies_in_one_of_equally_large_parts(parts):
    mesh = fd.load_benchmark("inductor").model.mesh
    masks = np.array([part_of(mesh, part, parts) for part in range(parts)])
    assert (masks.sum(axis=0) == 1).all()
    assert np.ptp(masks.sum(axis=1)) <= 1
