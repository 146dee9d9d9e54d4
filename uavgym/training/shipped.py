"""The trained agents that come with uavgym, which "shipped:NAME" stands for."""

from pathlib import Path

from uavgym._errors import one_of

PREFIX = "shipped:"
_PACKAGE = Path(__file__).parents[1]


def shipped_agents() -> dict[str, Path]:
    """Each one's folder, by name. A wheel has them in the package, and a clone beside it."""
    homes = _PACKAGE / "trained", _PACKAGE.parent / "agents" / "trained"
    home = next((home for home in homes if home.is_dir()), homes[0])
    return {record.parent.name: record.parent for record in sorted(home.glob("*/agent.json"))}


def located(folder: Path) -> Path:
    """The shipped agent's folder if `folder` is "shipped:NAME" and no real one; else itself."""
    text = str(folder)
    if not text.startswith(PREFIX) or folder.exists():
        return folder
    agents = shipped_agents()
    return agents[one_of("a shipped agent's name", text.removeprefix(PREFIX), agents)]
