"""docs/limits.md states every limit of symness/limits.py, in the row that the comment beside it names."""

import re
from pathlib import Path

from symness import limits

PAGE = (Path(__file__).parents[2] / "docs" / "limits.md").read_text(encoding="utf-8")
NUMBER = re.compile(r"(?:(\d+)×)?10\^(\d+)|(\d[\d,]*)(?: ([MG]B))?")


def numbers(text):
    for factor, power, digits, unit in NUMBER.findall(text):
        scale = {"": 1, "MB": 10**6, "GB": 10**9}[unit]
        yield int(factor or 1) * 10 ** int(power) if power else int(digits.replace(",", "")) * scale


def stated(section, row):
    text = PAGE.partition(f"## {section}\n")[2].partition("\n## ")[0]
    cells = [line.split(" | ")[1] for line in text.splitlines() if line.startswith(f"| {row}")]
    return list(numbers(" ".join(cells)))


def test_the_page_states_each_limit():
    unstated = {name: value for name, value in vars(limits).items() if name.isupper()}
    for block in Path(limits.__file__).read_text(encoding="utf-8").split("\n\n# ")[1:]:
        section = block.partition("\n")[0]
        for name, row in re.findall(r"(?m)^(\w+) = .*  # (.+)$", block):
            if unstated[name] in stated(section, row):
                del unstated[name]
    assert not unstated
