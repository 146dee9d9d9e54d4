"""What pyproject.toml cannot say: agents/trained goes into the wheel, as uavgym/trained."""

from setuptools import find_packages, setup

setup(
    packages=[*find_packages(include=["uavgym*"]), "uavgym.trained"],
    package_dir={"uavgym.trained": "agents/trained"},
    package_data={
        "uavgym": ["py.typed"],
        "uavgym.trained": ["*/agent.json", "*/curve.csv", "*/model.zip"],
    },
    include_package_data=False,
)
