import numpy as np

from leakcfd.mesh.mesh import cross, edge_keys


def assert_sound(mesh):
    """Convex anticlockwise cells that meet side to side, with each outer edge in one named boundary."""
    for cells in mesh.blocks:
        sides = np.roll(mesh.points[cells], -1, axis=1) - mesh.points[cells]
        assert (cross(sides, np.roll(sides, -1, axis=1)) > 0).all()
    assert len(np.unique(mesh.sides, axis=0)) == len(mesh.sides)
    assert np.unique(edge_keys(mesh.sides), return_counts=True)[1].max() <= 2
    assert np.array_equal(np.unique(mesh.sides), np.arange(len(mesh.points)))
    named = np.concatenate(list(mesh.boundaries.values()))
    assert sorted(named.tolist()) == sorted(mesh.outer_edges.tolist())


def boundary_length(mesh, name):
    return mesh.edge_lengths(mesh.boundaries[name]).sum()
