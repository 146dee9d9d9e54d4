"""How high each row's roof is: from its height, or else its storeys, or else by default.

OpenStreetMap's Simple 3D Buildings scheme, which Overture shares, counts a height from the ground
to the top of the roof. Its levels count from the ground too, but leave the roof out.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uavgym._arrays import Bools, Floats
from uavgym._errors import InputError, flag, quote
from uavgym.cities import columns
from uavgym.cities.heights import parse_height, parse_storeys
from uavgym.cities.options import MapOptions
from uavgym.cities.tags import Tags


@dataclass(frozen=True)
class Roofs:
    """One entry for each row."""

    heights: Floats  # metres; a guess where none is given
    given: Bools
    storeys: Floats  # up to the top of the roof; NaN if they are not known
    least: Floats  # metres that a row with neither must still reach, for its floor and its roof
    raised: Bools  # it has open air beneath it
    buried: Bools  # it has no storey above the ground
    written: Any  # the text in its column of heights
    units: dict[str, str | None]  # the columns of heights, each with its unit if that is known
    storey_columns: list[str]
    used_columns: list[str]
    warnings: list[str]

    @property
    def known(self) -> Bools:
        return self.given | ~np.isnan(self.storeys)


def read_roofs(tags: Tags, options: MapOptions, every_column: list[str]) -> Roofs:
    """`every_column` names those of the whole file, for a message."""
    counting, passed_over, warnings = _storey_columns(tags, options)
    units = _height_columns(tags, options, counting, every_column)
    heights, written = np.full(tags.count, np.nan), np.full(tags.count, "", dtype=object)
    for name, unit in units.items():
        unread = np.isnan(heights)
        heights[unread] = tags.numbers([name], parse_height, unit or "m")[unread]
        written = np.where(written == "", tags.columns[name], written)
    given, storeys = ~np.isnan(heights), tags.numbers(counting, parse_storeys)

    # In a register, roof_height and min_height are measures of the whole building.
    in_scheme = tags.from_openstreetmap or bool(tags.named("buildinglevels hasparts"))
    used, storey = [*units, *counting], options.storey_height

    def extra(keys: str, parse: Any, *arguments: Any) -> Floats:
        names = [n for n in tags.named(keys) if (in_scheme or ":" in n) and n not in used]
        used.extend(names)
        return tags.numbers(names, parse, *arguments)

    unit = options.height_unit or "m"
    roof_height = extra("roofheight", parse_height, unit)
    roof_levels = extra("rooflevels", parse_storeys)
    min_height = extra("minheight", parse_height, unit)
    min_level = extra("buildingminlevel minfloor", parse_storeys)
    roof = np.nan_to_num(np.where(np.isnan(roof_height), roof_levels * storey, roof_height))
    floor = np.nan_to_num(np.where(np.isnan(min_height), min_level * storey, min_height))

    # Storeys stand on a floor whose height is known. Too few to reach it are counted from it.
    lifted = (~np.isnan(min_height) & ~np.isnan(min_level)) | (storeys * storey < floor)
    above = np.where(storeys < min_level, storeys, storeys - np.nan_to_num(min_level))
    storeys = np.where(lifted, floor / storey + above, storeys)
    heights = np.where(heights < min_height, heights + min_height, heights)

    # With neither a basement nor a roof, 0 storeys stands for "not known", even on towers.
    basements = tags.numbers([*tags.named(columns.BASEMENTS), *passed_over], parse_storeys)
    zero = tags.numbers(counting, lambda text: 0.0 if text in ("0", "0.0") else np.nan) == 0
    zero &= np.isnan(storeys)
    storeys = np.where(zero & (roof > 0), floor / storey, storeys) + roof / storey

    least = np.where(floor > 0, floor + np.maximum(roof, storey), roof)
    guessed = np.maximum(options.default_height, least)
    guessed = np.where(np.isnan(storeys), guessed, storeys * storey)
    raised = tags.canopies | (floor > 0)
    return Roofs(
        heights=np.where(given, heights, guessed),
        given=given,
        storeys=storeys,
        least=least,
        raised=raised,
        buried=zero & (basements > 0) & (roof == 0) & ~given & ~raised,
        written=written,
        units=units,
        storey_columns=counting,
        used_columns=used,
        warnings=warnings,
    )


def _storey_columns(tags: Tags, options: MapOptions) -> tuple[list[str], list[str], list[str]]:
    """The columns of storeys, best first; those that may be basements instead; and warnings."""
    named = tags.named(columns.meaning(options.height_column or "height"))
    counting, passed_over, warnings = (
        [name for name in named if columns.counts_storeys(name)],
        [],
        [],
    )
    for name in columns.storey_columns(tags.columns):
        rivals = [name, *columns.twins(name, tags.columns)]
        totals = {one: np.nansum(tags.numbers([one], parse_storeys)) for one in rivals}
        rivals = [one for one in rivals if one == name or totals[one] > 0]
        # A town has more storeys above the ground than below it.
        best = max(rivals, key=lambda one: (one in named, totals[one]))
        counting.append(best)
        passed_over += [one for one in rivals if one != best]
        if len(rivals) > 1 and best not in named:
            warnings.append(
                f"the names {' and '.join(map(quote, rivals))} were cut to ten characters, and "
                f"each may count storeys or basements: took {quote(best)}, which has the most, "
                f"for storeys; {flag('height_column')} can name another"
            )
    return list(dict.fromkeys(counting)), passed_over, warnings


def _height_columns(
    tags: Tags, options: MapOptions, counting: list[str], every: list[str]
) -> dict[str, str | None]:
    given = options.height_column
    names = tags.named(columns.HEIGHTS if given is None else columns.meaning(given))
    if given is not None and not names:
        raise InputError(
            f"{flag('height_column')} is {quote(given)}, and the file has no such column; "
            f"it has {', '.join(map(quote, every[:30])) or 'none'}"
        )
    names = [given] if given in names else names
    names = [name for name in names if name not in counting]
    if small := [name for name in names if columns.words(name)[-1] in ("dm", "cm", "mm")]:
        raise InputError(
            f"the column {quote(small[0])} is named for a unit other than metres or feet: "
            "convert it to one of those"
        )
    return {name: options.height_unit or columns.unit_of(name) for name in names}
