"""`load_radio_map`: opening a radio map's file."""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

from uavgym._errors import InputError
from uavgym._files import FORMAT
from uavgym.radio_maps import checks
from uavgym.radio_maps.npz import NpzReader, open_npz
from uavgym.radio_maps.radio_map import LATTICE_NAMES, RadioMap

_SMALL_BYTES = 1_000_000  # the limit on any array but the gains


def load_radio_map(path: str | os.PathLike[str]) -> RadioMap:
    """Open a map that `RadioMap.save` or `uavgym raytrace` wrote.

    Any other .npz file with the arrays `gain`, `half_width`, `position_step` and `altitudes`, and
    perhaps `center`, opens too. Sizes are checked before unpacking, and nothing is unpickled.

    Args:
        path: The file.

    Returns:
        The map, named after the file.

    Raises:
        InputError: If the file is missing, damaged or too large, or its contents are no map.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a radio map's path must be text or a Path, got {path!r:.80}")
    file = Path(os.path.expanduser(path))
    with open_npz(file) as npz:
        npz.check_names()
        if "gain" not in npz.names:
            raise InputError(f"there is no array called gain, only {npz.names!r:.200}")
        checks.check_size(npz.shape("gain"))
        about = _about(npz)
        if missing := [name for name in LATTICE_NAMES if name not in npz.names]:
            raise InputError(
                f"gain comes without {', '.join(missing)}. Say where its points lie, with "
                f"uavgym.RadioMap(numpy.load({str(file)!r})['gain'], half_width=..., "
                "position_step=..., altitudes=...), and save that as a new file"
            )
        lattices = checks.checked_lattices(*(_small(npz, name) for name in LATTICE_NAMES))
        checks.check_shape(npz.shape("gain"), **lattices)
        return RadioMap(
            npz.array("gain", 8 * checks.MAX_GAINS),
            **lattices,
            center=_small(npz, "center") if "center" in npz.names else None,
            name=file.name,
            credit=about.get("credit"),
            settings=about.get("settings"),
        )


def is_radio_map_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file is for `load_radio_map`: by its name, or else by holding an array `gain`."""
    file = Path(os.path.expanduser(path))
    with suppress(InputError), open_npz(file) as npz:
        if "gain" in npz.names:
            return True
    return file.suffix.lower() == ".npz"


def _small(npz: NpzReader, name: str) -> Any:
    """An array as plain values. MATLAB's numbers and vectors come with spare axes."""
    return npz.array(name, _SMALL_BYTES).squeeze().tolist()


def _about(npz: NpzReader) -> dict[str, Any]:
    """The JSON document that `save` stores beside the arrays."""
    if "about" not in npz.names:
        return {}
    about = json.loads(_small(npz, "about"))
    if not isinstance(about, dict) or not isinstance(about.get("format"), int):
        raise ValueError("it has no format version")
    if about["format"] > FORMAT:
        raise InputError(
            f"the format is {about['format']}, and this uavgym reads up to format {FORMAT}: "
            "upgrade uavgym"
        )
    return about
