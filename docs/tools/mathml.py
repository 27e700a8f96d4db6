"""A Sphinx extension that typesets formulas as MathML, which browsers show without scripts or downloads."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_log = logging.getLogger(__name__)


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))


def _typeset(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    latex = re.sub(r"\\bar(?![A-Za-z])", r"\\overline", node.astext())  # The short bar is too faint on a screen.
    try:
        mathml = convert(latex, display="block" if isinstance(node, nodes.math_block) else "inline")
    except Exception as error:  # latex2mathml's errors have no common base.
        _log.warning("The formula %s cannot be typeset: %r", latex, error, location=node)
        raise nodes.SkipNode from None
    if unknown := re.findall(r"\\[A-Za-z]+", mathml):  # It passes on a command that it does not know.
        _log.warning("The formula %s has the unknown command %s", latex, unknown[0], location=node)
    translator.body.append(mathml)
    raise nodes.SkipNode
