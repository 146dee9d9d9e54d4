"""Buildings that block the radio, from a file or at random. Importing this loads only NumPy."""

from uavgym.cities.city import MAX_TABLE, City, check_table
from uavgym.cities.load import is_building_file, load_buildings
from uavgym.cities.synthetic import CITY_NAMES, random_city

__all__ = [
    "CITY_NAMES",
    "MAX_TABLE",
    "City",
    "check_table",
    "is_building_file",
    "load_buildings",
    "random_city",
]
