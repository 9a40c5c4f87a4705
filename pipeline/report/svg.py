"""A matplotlib figure as SVG that can stand beside others in one HTML page."""

import io
import re
from xml.etree import ElementTree

from markupsafe import Markup
from matplotlib.figure import Figure

_DECIMAL = re.compile(r"-?\d+\.\d{2,}")
_REFERENCE = re.compile(r"#([mp][0-9a-f]{10})\b")
_FONT_FAMILY = re.compile(r"font-family:[^;]*;?")


def inline_svg(figure: Figure, prefix: str, description: str) -> Markup:
    """Ids start with `prefix`, since they are shared by the whole page. Text takes the page's font."""
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg")
    root = ElementTree.fromstring(buffer.getvalue())
    referenced = set(_REFERENCE.findall(buffer.getvalue()))
    for element in root.iter():
        # HTML knows SVG's elements without their namespaces.
        element.tag = _local(element.tag)
        element.attrib = {_local(name): _tidy(name, value, prefix) for name, value in element.items()}
        if (identifier := element.attrib.pop("id", None)) in referenced:
            element.set("id", f"{prefix}-{identifier}")
        element.tail = None
        if len(element):
            element.text = None
        # A style element inside an SVG would restyle the page.
        element[:] = [child for child in element if _local(child.tag) not in ("metadata", "style")]
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": description}
    return Markup(ElementTree.tostring(root, encoding="unicode"))


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _tidy(name: str, value: str, prefix: str) -> str:
    if name in ("d", "x", "y"):
        # A tenth of a point is finer than any screen, and halves the page.
        return " ".join(_DECIMAL.sub(lambda match: f"{float(match[0]):.1f}", value).split())
    return _FONT_FAMILY.sub("", _REFERENCE.sub(rf"#{prefix}-\1", value))
