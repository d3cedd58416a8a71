"""A MkDocs hook that turns formulas into MathML, which browsers draw with no script or network."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks.formulas")

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
CODE = re.compile(r"<code.*?</code>", re.DOTALL)


def on_page_content(content: str, page: Page, **_: Any) -> str:
    def drawn(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2]).strip()
        # The converter knows the environment only by its other name.
        source = latex.replace("{aligned}", "{align*}")
        mathml = convert(source, display="block" if tag == "div" else "inline")
        # It passes on a command that it does not know as text.
        if "\\" in mathml:
            log.warning("%s: cannot draw the formula %s", page.file.src_uri, latex)
        return f'<{tag} class="arithmatex">{mathml}</{tag}>'

    result = FORMULA.sub(drawn, content)
    for stray in re.findall(r"\$\$.{0,40}|\$[^$\n]*\\[a-z].{0,40}", CODE.sub("", result)):
        log.warning("%s: this was not read as a formula: %s", page.file.src_uri, stray)
    return result
