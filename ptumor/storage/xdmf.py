"""The XDMF file through which ParaView reads a run. It holds no data, only pointers to run.h5."""

from collections.abc import Iterable, Sequence

from ptumor.grid import Grid

XDMF_NAME = "run.xdmf"
_DOUBLE = 'NumberType="Float" Precision="8"'


def xdmf_text(grid: Grid, times: Sequence[float], fields: Sequence[str]) -> str:
    """Describe the snapshots at `times` as cell data on a uniform mesh.

    A 1D or 2D run is given as a block one cell thick: readers disagree about the plane in
    which a 2D mesh lies. XDMF lists axes as arrays do, z first, in the geometry too.
    """
    origin, spacing, cells = as_block(grid)
    origin, spacing, cells = origin[::-1], spacing[::-1], cells[::-1]
    snapshot = (
        f'<Topology TopologyType="3DCoRectMesh" Dimensions="{words(n + 1 for n in cells)}"/>'
        f'<Geometry GeometryType="ORIGIN_DXDYDZ">{_vector(origin)}{_vector(spacing)}</Geometry>\n'
    ) + "".join(_attribute(field, (len(times), *grid.shape), cells) for field in fields)
    series = "".join(
        f'<Grid Name="tumour"><Time Value="{float(time)!r}"/>\n'
        f"{snapshot.replace('{index}', str(index))}</Grid>\n"
        for index, time in enumerate(times)
    )
    return (
        '<?xml version="1.0"?>\n<Xdmf Version="2.0"><Domain>\n'
        '<Grid Name="run" GridType="Collection" CollectionType="Temporal">\n'
        f"{series}</Grid>\n</Domain></Xdmf>\n"
    )


def as_block(grid: Grid) -> tuple[tuple[float, ...], tuple[float, ...], tuple[int, ...]]:
    """The grid's origin, spacing and cells in 3D, x first, with one cell on each absent axis."""
    absent, width = 3 - grid.ndim, min(grid.spacing)
    return (
        (*grid.lower, *[-width / 2] * absent),
        (*grid.spacing, *[width] * absent),
        (*grid.cells, *[1] * absent),
    )


def words(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))


def _vector(entries: Sequence[float]) -> str:
    return f'<DataItem Format="XML" Dimensions="3" {_DOUBLE}>{words(entries)}</DataItem>'


def _attribute(field: str, shape: tuple[int, ...], cells: tuple[int, ...]) -> str:
    """Snapshot number {index} of a field, picked out once for each of ParaView's two readers.

    The XDMF 2 reader follows Type="HyperSlab" to the inner items. The XDMF 3 reader loses a
    field with the usual ItemType="HyperSlab"; it passes over Type, and reads the text.
    """
    start = f"{{index}} {words([0] * (len(shape) - 1))}"
    stride, count = words([1] * len(shape)), words([1, *shape[1:]])
    dataset, whole = f"run.h5:/{field}", words(shape)
    return (
        f'<Attribute Name="{field}" Center="Cell">'
        f'<DataItem Type="HyperSlab" Format="HDF" Dimensions="{words(cells)}" {_DOUBLE}>'
        f"{dataset}|{start}:{stride}:{count}:{whole}"
        f'<DataItem Format="XML" Dimensions="3 {len(shape)}" NumberType="Int">'
        f"{start} {stride} {count}</DataItem>"
        f'<DataItem Format="HDF" Dimensions="{whole}" {_DOUBLE}>{dataset}</DataItem>'
        "</DataItem></Attribute>\n"
    )
