"""An SBML file as a tree of valid core elements.

libSBML judges validity. The tree is read apart from it, because libSBML rounds every number to binary64.
"""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ...core import limits
from ...core.errors import InputError

MOST_BYTES = 2**25
_DEEPEST = 300
_CORE = re.compile(r"http://www\.sbml\.org/sbml/level\d(/version\d(/core)?)?|http://www\.w3\.org/1998/Math/MathML|")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d/(\w+)/version\d+")
_PRESENTATION = ("layout", "render", "groups")
_PROSE = ("notes", "annotation", "annotation-xml", "message")
# libSBML's rules for annotations, units, ontology terms and notes, none of which bears on the equations.
_HARMLESS = (range(10401, 10600), range(10701, 10900), range(99401, 99600))


def described(element: Element) -> str:
    name = next(filter(None, map(element.get, ("id", "variable", "symbol", "species", "metaid"))), None)
    return f"{element.tag} '{name}'" if name else element.tag


def listed(element: Element, *lists: str) -> Iterator[Element]:
    return (item for name in lists for item in element.iterfind(f"listOf{name}/*"))


def math_of(element: Element | None) -> Element | None:
    return None if element is None else element.find("math/*")


def is_set(element: Element, attribute: str) -> bool:
    return element.get(attribute, "").strip() in ("true", "1")


def _tree(text: str) -> Element:
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(namespace_separator=" "), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        limits.at_most(depth, _DEEPEST, "the nesting of elements")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def doctype(*_: Any) -> None:
        raise InputError("DOCTYPE: SBML has none, and its entities are neither fetched nor expanded; remove it")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise InputError(f"not valid XML: {error}") from None
    return builder.close()


def _is_core(qualified: str, owner: Element, left_out: set[str]) -> bool:
    """False for a package that only draws or groups. Any other package is refused."""
    space, _, name = qualified.rpartition(" ")
    if _CORE.fullmatch(space):
        return True
    package = match[1] if (match := _PACKAGE.fullmatch(space)) else space
    if package not in _PRESENTATION:
        cure = "; flatten the model first, as libSBML can" * (package == "comp")
        raise InputError(f"{described(owner)}: {name} belongs to the package '{package}', which is not supported{cure}")
    left_out.add(package)
    return False


def _keep_core(element: Element, left_out: set[str]) -> None:
    """Strips the namespaces, and the prose."""
    element.tag = element.tag.rpartition(" ")[2]
    if element.tag != "sbml":  # there a package is only declared
        plain = {key: value for key, value in element.attrib.items() if not key.startswith("http://www.w3.org/")}
        kept = [key for key in plain if _is_core(key, element, left_out)]
        element.attrib = {key.rpartition(" ")[2]: plain[key] for key in kept}
    element[:] = [
        child for child in element if _is_core(child.tag, element, left_out) and child.tag.split()[-1] not in _PROSE
    ]
    for child in element:
        _keep_core(child, left_out)


def _libsbml() -> Any:
    try:
        import libsbml
    except ImportError:
        raise InputError("reading SBML needs python-libsbml: pip install 'certbchd[sbml]'") from None
    return libsbml


def _require_valid(text: str, libsbml: Any) -> None:
    document = libsbml.readSBMLFromString(text)

    def require_no_errors() -> None:
        for error in map(document.getError, range(document.getNumErrors())):
            is_harmless = any(error.getErrorId() in rules for rules in _HARMLESS) or error.getPackage() in _PRESENTATION
            if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_harmless:
                detail = " ".join(re.split(r"Reference:.*\n", error.getMessage())[-1].split())
                raise InputError(f"line {error.getLine()}: not valid SBML: {error.getShortMessage()}. {detail[:400]}")

    require_no_errors()
    document.getErrorLog().clearLog()
    for category in ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY"):
        document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{category}"), False)
    document.checkConsistency()
    require_no_errors()


def read_document(data: bytes) -> tuple[Element, int, list[str]]:
    """The model, its level, and the packages that were left out."""
    libsbml = _libsbml()
    limits.at_most(len(data), MOST_BYTES, "the file's size in bytes")
    try:
        text = data.decode("utf-8-sig")
    except UnicodeError:
        raise InputError("the file is not text in UTF-8, as SBML must be; if it is an archive, unpack it") from None
    root, left_out = _tree(text), set[str]()
    if (tag := root.tag.rpartition(" ")[2]) != "sbml":
        raise InputError(f"not SBML: its first element is <{tag[:60]}>")
    if (level := root.get("level", "").strip()) not in ("2", "3"):
        raise InputError(f"sbml: level {level[:20]!r} is not supported; convert the file to level 2 or 3")
    _keep_core(root, left_out)  # first, since libSBML would open the files that a package names
    _require_valid(text, libsbml)
    if (model := root.find("model")) is None:
        raise InputError("sbml: there is no model in it")
    return model, int(level), sorted(left_out)
