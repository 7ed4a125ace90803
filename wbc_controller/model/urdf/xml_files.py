"""Parse XML within limits, and as leniently as ROS's own URDF parser does."""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from wbc_controller.core import InputError

MAX_XML_BYTES = 16 * 2**20
MAX_DEPTH = 64
MAX_ELEMENTS = 250_000

# The first alternative keeps CDATA whole. Each may run to the end, so that no search backtracks.
_IGNORED = re.compile(r"(<!\[CDATA\[.*?(?:]]>|\Z))|<!--.*?(?:-->|\Z)|<\?.*?(?:\?>|\Z)", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!#?\w{1,32};)")


def clean_xml(text: str) -> str:
    """Remove comments and declarations, where most syntax errors are, but keep line numbers."""
    if "<!ENTITY" in (text := _IGNORED.sub(lambda m: m[1] or "\n" * m[0].count("\n"), text)):
        raise InputError("XML entities are not allowed in a URDF; use xacro properties")
    return _BARE_AMPERSAND.sub("&amp;", text)


def parse_xml(text: str) -> Element:
    """Return the root element. A vendor's prefix stays part of a name, declared or not."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > MAX_DEPTH:
            cause = f"is nested deeper than the limit of {MAX_DEPTH} levels"
            raise InputError(cause, line=parser.CurrentLineNumber)
        if count > MAX_ELEMENTS:
            raise InputError(f"holds more than the limit of {MAX_ELEMENTS} elements")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    try:
        parser.Parse(clean_xml(text), True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise InputError(cause, line=error.lineno) from error
    return builder.close()
