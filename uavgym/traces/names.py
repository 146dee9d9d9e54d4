"""What a column's header says about it."""

import re
import unicodedata

START, NEUTRAL, END, BOOKKEEPING = range(4)  # which moment a column describes, best first
PERSON, MOVER, UNNAMED = range(3)  # what a column of ids is said to identify, best first

_START = "start|started|starting|pickup|pick|pu|origin|orig|from|begin|depart|departure|source|src"
_END = "end|ended|ending|dropoff|drop|do|dest|destination|dst|to|arrival|return|returned|finish"
_START += "|(?:上车|起点|开始|出发).*"
_END += "|(?:下车|终点|结束|到达).*"
_PREFIX = f"(?:{_START}|{_END}|stop|gps|geo|pos|decimal|o|d)?"
_LATITUDE = re.compile(
    rf"{_PREFIX}lat(?:deg|dd|{_START}|{_END})?|.*latt?itud.*|breite(?:ngrad)?|breddegrad|широта"
    r"|.*[纬緯]度|위도"
)
_LONGITUDE = re.compile(
    rf"{_PREFIX}(?:lon|lng|long)(?:deg|dd|{_START}|{_END})?|.*longt?itud.*"
    r"|lae?nge(?:ngrad)?|lengdegrad|долгота|.*[经經経]度|경도"
)
# Beside x or y, any other word may be another unit (x_ft) or another quantity (velocity_x).
_METRE_WORD = re.compile(
    rf"{_START}|{_END}|m|meters?|metres?|in|pos|position|coord|coordinate|loc|location|utm|user"
    r"|vehicle|person|pedestrian|ped|node|ue"
)
_NOT_A_PLACE = {"accuracy", "error", "err", "delta", "diff", "std", "sd", "ref", "dir", "direction"}
_TIME = re.compile(
    r".*(?:time|date|stamp|epoch|unix|zeit|datum|fecha).*|t|ts|dt|at|when|utc|hora|heure|tid|dato"
    r"|created|started|ended|start|pickup|departure|day|.*(?:时间|時間|日期|时刻|時刻|日時|시간).*"
)
_BOOKKEEPING = re.compile(
    r"(?:last)?(?:updat|modif|export|upload|ingest|insert|import|extract|process|birth|load).*|dob"
)
_ID = "(?:id|no|nr|num|number|key|name|code|hash|uuid|编号|号|标识)?"
_PERSON = re.compile(
    "(?:user|usr|person|pedestrian|ped|participant|subject|individual|student|subscriber|ue|用户)"
    f"{_ID}|uid|imsi|msisdn"
)
_MOVER = re.compile(
    ".*(?:vehicle|veh|taxi|cab|car|bus|bike|scooter|truck|driver|device|phone|tracker|agent|node"
    f"|object|track|traj|trajectory|trip|plate|车辆|车牌|租车|司机|设备){_ID}"
    "|id|vid|pid|oid|imei|mac|mmsi|medallion|编号|车号"
)


def words(name: str) -> list[str]:
    """'Start Station Latitude', 'startStationLatitude' and the like, as plain lower-case words."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = unicodedata.normalize("NFC", plain)  # which puts Hangul together again
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower())


def position_role(name: str) -> str | None:
    """One of "lat", "lon", "x" and "y", or None."""
    parts = words(name)
    if _NOT_A_PLACE.intersection(parts):
        return None
    latitude = any(map(_LATITUDE.fullmatch, parts))
    if latitude != any(map(_LONGITUDE.fullmatch, parts)):
        return "lat" if latitude else "lon"
    rest = " ".join(part for part in parts if not _METRE_WORD.fullmatch(part))
    axes = {"x": "x", "east": "x", "easting": "x", "y": "y", "north": "y", "northing": "y"}
    return axes.get(rest)


def axes_named(name: str) -> list[str]:
    """Both of "lat" and "lon", in the order of a header such as "Lng/Lat", or else neither."""
    order = [role for word in words(name) if (role := position_role(word))]
    order = order or re.findall("lat|lon", "".join(words(name)).replace("lng", "lon"))
    return order if sorted(order) == ["lat", "lon"] else []


def says_metres(name: str) -> bool:
    return any(re.fullmatch("m|meters?|metres?", word) for word in words(name))


def id_kind(name: str) -> int:
    """PERSON for user_id, MOVER for taxi_id or a bare id, and UNNAMED for anything else."""
    joined = "".join(words(name))
    return PERSON if _PERSON.fullmatch(joined) else MOVER if _MOVER.fullmatch(joined) else UNNAMED


def names_a_time(name: str) -> bool:
    return any(map(_TIME.fullmatch, words(name)))


def moment(name: str) -> int:
    """Whether a column is about a trip's start, its end, the record itself, or does not say."""
    parts = words(name)
    tail = "(?:station|trip)?(?:time|date|lat|lon|lng).*"
    if any(map(_BOOKKEEPING.fullmatch, parts)):
        return BOOKKEEPING
    if any(re.fullmatch(f"(?:trip)?(?:{_START})(?:{tail})?|o(?:{tail})?", part) for part in parts):
        return START
    if any(re.fullmatch(f"(?:trip)?(?:{_END}|stop)(?:{tail})?", part) for part in parts):
        return END
    return NEUTRAL
