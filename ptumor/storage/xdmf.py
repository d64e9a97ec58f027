"""The XDMF file through which ParaView reads a run. It holds no data, only pointers to run.h5."""

from collections.abc import Iterable, Sequence

from ptumor.grid import Grid

XDMF_NAME = "run.xdmf"


def xdmf_text(grid: Grid, times: Sequence[float], fields: Sequence[str]) -> str:
    """Describe the snapshots at `times` as cell data on a uniform mesh.

    A 1D or 2D run is given as a block one cell thick: readers disagree about the plane in
    which a 2D mesh lies. XDMF lists axes as arrays do, z first, in the geometry too.
    """
    origin, spacing, cells = (entries[::-1] for entries in as_block(grid))
    mesh = (
        f'<Topology TopologyType="3DCoRectMesh" Dimensions="{_words(n + 1 for n in cells)}"/>'
        '<Geometry GeometryType="ORIGIN_DXDYDZ">'
        f'<DataItem Dimensions="3" Precision="8">{_words(origin)}</DataItem>'
        f'<DataItem Dimensions="3" Precision="8">{_words(spacing)}</DataItem></Geometry>\n'
    )
    selection = _words([0] * grid.ndim + [1] * (grid.ndim + 2) + list(grid.shape))
    attributes = "".join(
        f'<Attribute Name="{field}" Center="Cell">'
        f'<DataItem ItemType="HyperSlab" Dimensions="{_words(cells)}" Precision="8">'
        f'<DataItem Dimensions="3 {grid.ndim + 1}" NumberType="Int">{{index}} {selection}'
        f'</DataItem><DataItem Format="HDF" Dimensions="{_words([len(times), *grid.shape])}" '
        f'Precision="8">run.h5:/{field}</DataItem></DataItem></Attribute>\n'
        for field in fields
    )
    snapshots = "".join(
        f'<Grid Name="tumour"><Time Value="{float(time)!r}"/>\n'
        f"{mesh}{attributes.replace('{index}', str(index))}</Grid>\n"
        for index, time in enumerate(times)
    )
    return (
        '<?xml version="1.0"?>\n<Xdmf Version="2.0"><Domain>\n'
        '<Grid Name="run" GridType="Collection" CollectionType="Temporal">\n'
        f"{snapshots}</Grid>\n</Domain></Xdmf>\n"
    )


def as_block(grid: Grid) -> tuple[tuple[float, ...], tuple[float, ...], tuple[int, ...]]:
    """The grid's origin, spacing and cells in 3D, x first, with one cell on each absent axis."""
    absent, width = 3 - grid.ndim, min(grid.spacing)
    return (
        (*grid.lower, *[-width / 2] * absent),
        (*grid.spacing, *[width] * absent),
        (*grid.cells, *[1] * absent),
    )


def _words(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))
