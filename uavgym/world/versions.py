"""The version of each env id's physics, which is part of a sweep's job keys.

Raise one whenever the same settings, seed and actions come to earn other rewards, so that no sweep
reuses a result of the old physics. tests/world/test_versions.py holds each to recorded rewards.
"""

PHYSICS_VERSIONS = {
    "UAVDeploy1D-v0": 1,
    "UAVDeploy2D-v0": 1,
    "UAVDeploy3D-v0": 1,
    "UAVFlight2D-v0": 1,
    "UAVFlight3D-v0": 1,
}
