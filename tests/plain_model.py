"""The 3D model written again from its description, one user at a time, with no code of uavgym's."""

import math

import numpy as np

URBAN = (9.61, 0.16, 1.0, 20.0)


class Tilted:
    """A channel that is stronger toward the east of each transmitter, and in the north."""

    def link_gain(self, uavs, users):
        offset = users - uavs[..., :2]
        squared = (offset**2).sum(axis=-1) + uavs[..., 2] ** 2
        return (1.5 + offset[..., 0] / np.sqrt(squared)) * (2 + users[..., 1] / 500) / squared / 9


def mixed(service):
    """Reads every field, so that a field in the wrong order shows."""
    own = (
        np.log1p(service.sinr) * (1 + service.server) + service.rates * service.users[..., 0] / 500
    )
    return own.max(axis=-1) + service.uavs[..., 1].sum(axis=-1) / 1e3 - service.energy / 1e4


def gain(keywords, city, sender, user):
    distance = math.dist(sender[:2], user)
    squared, channel = distance**2 + sender[2] ** 2, keywords.get("channel", "urban")
    if not isinstance(channel, str):
        return float(channel.link_gain(np.array(sender), np.array(user)))
    if channel == "free-space":
        return 1 / squared
    a, b, clear_db, blocked_db = URBAN
    if city is None:
        clear = 1 / (1 + a * math.exp(-b * (math.degrees(math.atan2(sender[2], distance)) - a)))
    else:
        clear = city.line_of_sight(sender, user)[0]
    return 10 ** (-(clear * clear_db + (1 - clear) * blocked_db) / 10) / squared


def beam(width, uav, user):
    if width is None:
        return 1
    off_axis = math.degrees(math.acos(uav[2] / math.dist(uav, (*user, 0))))
    return 10 ** ((10 * math.log10(30000 / width**2) - min(12 * (off_axis / width) ** 2, 20)) / 10)


def reward(keywords, city, uavs, users, energy=0.0, fades=None):
    """For one slot. `fades` is (transmitters, users)."""
    if not len(users):
        return 0.0
    servers, sinrs = [], []
    for number, user in enumerate(users):
        means = [
            10**7.3
            * gain(keywords, city, uav, user)
            * beam(keywords.get("beamwidth_deg"), uav, user)
            for uav in uavs
        ]
        for x, y, height, *dbm in keywords.get("ground_stations", ()):
            power = dbm[0] if dbm else 10
            means.append(10 ** ((power + 63) / 10) * gain(keywords, city, (x, y, height), user))
        server = means.index(max(means))
        heard = np.multiply(means, 1 if fades is None else fades[:, number])
        others = 0 if keywords.get("spectrum") == "separate" else np.delete(heard, server).sum()
        servers.append(server)
        sinrs.append(heard[server] / (1 + others))
    bits = [math.log2(1 + sinr) for sinr in sinrs]
    rates = [own / servers.count(server) for own, server in zip(bits, servers, strict=True)]
    if keywords["objective"] is mixed:
        each = zip(sinrs, servers, rates, users, strict=True)
        own = max(math.log(1 + s) * (1 + i) + rate * user[0] / 500 for s, i, rate, user in each)
        return own + sum(uav[1] for uav in uavs) / 1e3 - energy / 1e4
    return {
        "throughput": np.mean(bits),
        "success": np.mean([sinr >= 10**1.7 for sinr in sinrs]),
        "rate": np.mean(rates),
        "fairness": math.prod(rates) ** (1 / len(rates)),
        "min-rate": min(rates),
    }[keywords["objective"]]
