"""Reads the manual's pages, and compares what a snippet prints with what its page shows."""

import pkgutil
import re
import textwrap
from decimal import Decimal
from pathlib import Path
from types import FunctionType
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])

FENCE = re.compile(r"^( *)```(\w*).*\n((?:.*\n)*?)\1```$", re.MULTILINE)
NUMBER = re.compile(r"([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)")


class Block(NamedTuple):
    """A fenced block, the line before its code, and the `text` block straight after it."""

    language: str
    code: str
    line: int
    shown: str | None


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks_of(page):
    text = page.read_text("utf-8")
    found = list(FENCE.finditer(text))
    blocks = []
    for fence, after in zip(found, [*found[1:], None], strict=False):
        follows = after and after[2] == "text" and text[fence.end() : after.start()].isspace()
        line = text.count("\n", 0, fence.start(3))
        shown = after[3] if follows else None
        blocks.append(Block(fence[2], textwrap.dedent(fence[3]), line, shown))
    return blocks


def prose_of(page):
    return FENCE.sub("", page.read_text("utf-8"))


def links_of(page):
    prose = re.sub(r"`[^`]*`|\$\$.*?\$\$|\$[^$\n]*\$", "", prose_of(page), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)\s]+)", prose) + re.findall(r"(?m)^\[[^^\]]+\]: +(\S+)", prose)
    return [target for target in targets if not re.match(r"\w+:", target)]


def anchors_of(page):
    """Headings as GitHub and the site spell them, `id` attributes, and the reference's names."""
    prose, anchors = prose_of(page), set()
    for heading in re.findall(r"(?m)^#+ +(.*)", prose):
        words = re.sub(r"\]\([^)]*\)", "", heading).strip().lower()
        anchors.add(re.sub(r"[^\w\- ]", "", words).replace(" ", "-"))
    return anchors | {*re.findall(r'<a id="([^"]+)"', prose), *names_on(page)}


def names_on(page):
    """The objects that the page's `:::` lines show, by their full names."""
    shown = {}
    for name, options in re.findall(r"(?m)^::: (\S+)\n(.*)", prose_of(page)):
        shown[name] = value = pkgutil.resolve_name(name)
        for member, own in members_of(value).items():
            if "inherited_members: false" not in options or member in vars(value):
                shown[f"{name}.{member}"] = own
    return shown


def members_of(kind):
    """The public methods and properties that the package gives a class."""
    bases = kind.__mro__ if isinstance(kind, type) else ()
    return {
        name: getattr(member, "__func__", member)
        for base in reversed(bases)
        if base.__module__.startswith("quantlib_ext.")
        for name, member in vars(base).items()
        if isinstance(member, FunctionType | classmethod | property) and not name.startswith("_")
    }


def same_number(printed, shown):
    """The last digit of a rounded number may differ between processors; a count's may not."""
    ours, theirs = (Decimal(text.replace(",", "")) for text in (printed, shown))
    digit = Decimal(1).scaleb(theirs.as_tuple().exponent)
    rounded = not shown.lstrip("+-").isdigit() or abs(theirs) >= 10_000
    return abs(ours - theirs) <= (digit if rounded else 0)


def same_line(printed, shown):
    # A table's padding and rules stretch with its numbers.
    ours, theirs = (
        NUMBER.split(re.sub(r"([─━═╌])\1+", r"\1", " ".join(line.split())))
        for line in (printed, shown)
    )
    words = [[part.strip() for part in parts[::2]] for parts in (ours, theirs)]
    return words[0] == words[1] and all(map(same_number, ours[1::2], theirs[1::2]))


def same_output(printed, shown):
    """Blank lines are ignored, and a line of `...` in `shown` stands for any lines."""
    lines = [line for line in printed.splitlines() if line.strip()]
    reached = {0}
    for wanted in filter(None, map(str.strip, shown.splitlines())):
        if wanted == "..." and reached:
            reached = set(range(min(reached), len(lines) + 1))
        else:
            reached = {i + 1 for i in reached if i < len(lines) and same_line(lines[i], wanted)}
    return len(lines) in reached
