from uavgym.cities.city import MAX_TABLE, City, check_table
from uavgym.cities.synthetic import CITY_NAMES, random_city

__all__ = [
    "CITY_NAMES",
    "MAX_TABLE",
    "City",
    "check_table",
    "random_city",
]
