"""Gains from Sionna RT. This is the only module that imports it, and only when asked to trace."""

import os
import subprocess
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavgym._arrays import Floats
from uavgym._errors import InputError, missing_extra
from uavgym.cities import City
from uavgym.cities.sight import ANTENNA_HEIGHT
from uavgym.radio_maps.options import MATERIALS, MapLattices, RayOptions

GROUND_MATERIAL = "concrete"
# Sionna treats a surface as a slab. At its default of 0.1 m, the echo from the back of a concrete
# wall cancels much of the reflection at 2 GHz. No echo returns from a slab this thick.
THICKNESS = 10.0  # metres


class SionnaTracer:
    """One city as a Sionna scene, with an isotropic antenna that moves between hover points.

    Use `start_sionna` to make one, since Sionna may abort the process that first runs it.
    """

    def __init__(self, city: City, lattices: MapLattices, options: RayOptions) -> None:
        from sionna import rt

        from uavgym.radio_maps.mesh import building_mesh, ground_mesh

        self.about = {
            "tracer": f"Sionna RT {rt.__version__}",
            "ground_material": GROUND_MATERIAL,
            "thickness": THICKNESS,
            "user_height": ANTENNA_HEIGHT,
            "diffraction": options.depth > 0,
            "refraction": False,
        }
        objects = [_scene_object("ground", *ground_mesh(city.half_width), GROUND_MATERIAL)]
        if len(city.prisms.heights):
            objects.append(_scene_object("buildings", *building_mesh(city), options.material))
        self._scene = rt.load_scene()
        self._scene.edit(add=objects)
        # In float32, a material's highest carrier may round up out of its range.
        self._scene.frequency = min(options.carrier_ghz, MATERIALS[options.material] - 1e-4) * 1e9
        self._scene.tx_array = rt.PlanarArray(
            num_rows=1, num_cols=1, pattern="iso", polarization="V"
        )
        self._uav = rt.Transmitter("uav", position=[0, 0, 0])
        self._scene.add(self._uav)
        self._solver = rt.RadioMapSolver()
        # Sionna rounds the size up to whole squares, in float32. Half a square less is safe.
        size = 2 * lattices.half_width - lattices.ground_step / 2
        self._arguments = {
            "center": [0, 0, ANTENNA_HEIGHT],
            "orientation": [0, 0, 0],
            "size": [size, size],
            "cell_size": [lattices.ground_step] * 2,
            "samples_per_tx": options.rays,
            "max_depth": options.depth,
            "diffraction": self.about["diffraction"],
            "refraction": False,  # our buildings are hollow, so rays would cross whole blocks
        }

    def gains(self, point: Floats) -> NDArray[np.float32]:
        """(ground x, ground y) each square's mean power gain from a UAV at `point`, (3,) metres."""
        self._uav.position = point.tolist()
        traced = self._solver(self._scene, **self._arguments)
        return traced.path_gain.numpy()[0].T  # Sionna's axes are (transmitter, y, x)


def start_sionna(city: City, lattices: MapLattices, options: RayOptions) -> SionnaTracer:
    """A tracer for `city`, once `require_sionna` has passed."""
    require_sionna()
    return SionnaTracer(city, lattices, options)


def require_sionna() -> None:
    """Show in a child process that Sionna runs here.

    Raises:
        InputError: With the command that mends it, if Sionna is missing or fails.
    """
    child = subprocess.run(
        [sys.executable, "-P", "-c", f"from {__name__} import trace_one_house; trace_one_house()"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if child.returncode:
        raise _failure(child.returncode, child.stderr)


def trace_one_house() -> None:
    """A small real trace. An old LLVM survives the import, and aborts when it has to compile."""
    house = City.from_footprints([([[(2, 2), (6, 2), (6, 6), (2, 6)]], 5)], half_width=10)
    tracer = SionnaTracer(house, MapLattices(10, 10, (20,), 4), RayOptions(rays=1000, depth=1))
    tracer.gains(np.array([0.0, 0, 20]))


def _failure(status: int, printed: str) -> InputError:
    lines = printed.strip().splitlines() or [""]
    if lines[-1].startswith("ModuleNotFoundError"):
        package = "shapely" if "shapely" in lines[-1] else "sionna-rt"
        return missing_extra("ray tracing", package, "raytracing")
    said = next((line for line in lines if line.startswith("LLVM ERROR")), lines[-1]).strip()
    return InputError(
        f"Sionna RT failed on a small trial, with status {status}: {said[:200]!r}. On a CPU it "
        "needs a recent LLVM, and 15 is too old: run `sudo apt-get install libllvm19` on Debian "
        "or Ubuntu, or `brew install llvm` on macOS, and if need be set DRJIT_LIBLLVM_PATH to its "
        "libLLVM file. If Sionna RT is older than 2.2, run `pip install -U sionna-rt`"
    )


def _scene_object(name: str, vertices: NDArray[Any], triangles: NDArray[Any], material: str) -> Any:
    import mitsuba
    from sionna import rt

    mesh = mitsuba.Mesh(name, len(vertices), len(triangles))
    buffers = mitsuba.traverse(mesh)
    buffers["vertex_positions"] = vertices.astype(np.float32).ravel()
    buffers["faces"] = triangles.astype(np.uint32).ravel()
    buffers.update()
    surface = rt.ITURadioMaterial(f"{name}-material", material, thickness=THICKNESS)
    return rt.SceneObject(mi_mesh=mesh, name=name, radio_material=surface)
