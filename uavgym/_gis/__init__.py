"""Local vector files through pyogrio, without letting a file send GDAL anywhere else.

GDAL follows URLs, virtual datasets and linked coordinate systems, and picks among 60 drivers by
itself. So it never sees a user's path: `formats` tells the format from the bytes, and `staging`
checks them and puts them under a plain name in a scratch folder.
"""

from uavgym._gis.formats import TABLES, declares_polygons
from uavgym._gis.layers import (
    Features,
    Layer,
    local_file,
    open_vector,
    require_extra,
    vector_formats,
)
from uavgym._gis.packing import COMPRESSED, open_member, readable

__all__ = [
    "COMPRESSED",
    "TABLES",
    "Features",
    "Layer",
    "declares_polygons",
    "local_file",
    "open_member",
    "open_vector",
    "readable",
    "require_extra",
    "vector_formats",
]
