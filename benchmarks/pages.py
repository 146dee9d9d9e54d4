"""Put generated tables into the docs, between `<!-- name -->` and `<!-- /name -->`."""

import re
from pathlib import Path

from uavgym._files import write_text
from uavgym.evaluation.tables import ResultTable

ROOT = Path(__file__).parents[1]


def publish(name: str, rows: list[dict[str, str]]) -> None:
    table = ResultTable(rows, []).to_markdown()
    print(table, flush=True)
    marked = re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)", re.DOTALL)
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        text, found = marked.subn(lambda _: f"\n{table}\n", page.read_text(encoding="utf-8"))
        if found:
            write_text(page, text)
