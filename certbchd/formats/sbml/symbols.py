"""A model's quantities, and what determines each of them."""

from collections import Counter
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element

from ...core.errors import InputError
from ...core.problem.parser import RESERVED
from .document import described, is_set, listed, math_of


@dataclass(frozen=True)
class Math:
    """`local` takes the ids of a kinetic law's own parameters to their keys."""

    node: Element
    place: str
    local: dict[str, str] = field(default_factory=dict)


@dataclass(eq=False)
class Symbol:
    """An id of the model. `name` is what the problem file calls it."""

    element: Element
    name: str
    start: Math | None = None
    rule: Math | None = None
    rate: Math | None = None
    is_set_by_event: bool = False
    control: list[str] | None = None
    compartment: "Symbol | None" = None  # of a species, unless it has no extent
    is_concentration: bool = False
    changes: list["Change"] = field(default_factory=list)

    @property
    def is_state(self) -> bool:
        return bool(self.rate or self.changes or self.is_set_by_event)

    @property
    def varies(self) -> bool:
        return bool(self.is_state or self.rule or self.control)

    @property
    def is_diluted(self) -> bool:
        """A concentration that follows from an amount and a varying size."""
        is_prescribed = self.rule or self.rate or self.control
        return bool(self.is_concentration and self.compartment and self.compartment.varies and not is_prescribed)

    @property
    def number(self) -> str | None:
        """As the file has it."""
        keys = ("value", "size", "stoichiometry", "initialAmount", "initialConcentration")
        return next(filter(None, map(self.element.get, keys)), None)


@dataclass(frozen=True)
class Change:
    """A reaction makes a species, or uses it up."""

    reaction: Symbol
    stoichiometry: Symbol
    is_product: bool


class Symbols:
    """`by_key` has them in the file's order. A key is an id, or reaction.id for a local parameter."""

    def __init__(self, model: Element, level: int) -> None:
        self.by_key: dict[str, Symbol] = {}
        self.omissions: list[str] = []
        self.renamed: list[str] = []
        self._uses = Counter(item.get("id", "") for item in model.iter() if item.tag != "unitDefinition")
        self._taken = {*RESERVED, *self._uses}
        for element in listed(model, "Compartments", "Species", "Parameters"):
            self._add(element)
        for reaction in listed(model, "Reactions"):
            self._add_reaction(reaction, level)
        for element in listed(model, "InitialAssignments", "Rules"):
            self._add_rule(element)
        for event in listed(model, "Events"):
            for assignment in assignments_of(event):
                self[assignment.get("variable", "")].is_set_by_event = True
        for element in listed(model, "Species"):
            self._place(self[element.attrib["id"]], level)
        self.omissions += [f"{described(item)}, which only warns" for item in listed(model, "Constraints")]

    def __getitem__(self, key: str) -> Symbol:
        if key not in self.by_key:
            raise InputError(f"'{key}' is no compartment, species, parameter, reaction or species reference")
        return self.by_key[key]

    def fresh(self, *wishes: str) -> str:
        """A name that nothing else has."""
        name = next((wish for wish in wishes if wish not in self._taken), wishes[-1])
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def _add(self, element: Element) -> Symbol:
        key = name = element.get("id") or self.fresh(element.tag)
        if key in RESERVED:
            name = self.fresh(key)
            self.renamed.append(f"{described(element)} is called {name}, since {key} is built in.")
        return self.by_key.setdefault(key, Symbol(element, name))

    def _add_reaction(self, element: Element, level: int) -> None:
        if is_set(element, "fast"):
            raise InputError(f"{described(element)} is fast, which makes it an algebraic equation; give it a rate")
        reaction, law = self._add(element), element.find("kineticLaw")
        if law is not None and (node := math_of(law)) is not None:
            reaction.rule = Math(node, f"kineticLaw of {described(element)}")
            for parameter in listed(law, "Parameters", "LocalParameters"):
                own = parameter.attrib["id"]
                name = own if self._uses[own] == 1 and own not in RESERVED else self.fresh(f"{reaction.name}_{own}")
                reaction.rule.local[own] = key = f"{reaction.name}.{own}"
                self.by_key[key] = Symbol(parameter, name)
        for side in ("Reactants", "Products"):
            for reference in listed(element, side):
                if level == 2:
                    reference.attrib.setdefault("stoichiometry", "1")
                stoichiometry = self._add(reference) if reference.get("id") else Symbol(reference, "")
                if (node := math_of(reference.find("stoichiometryMath"))) is not None:
                    stoichiometry.rule = Math(node, f"stoichiometryMath of {described(element)}")
                species = self[reference.attrib["species"]]
                if not is_set(species.element, "boundaryCondition"):
                    species.changes.append(Change(reaction, stoichiometry, side == "Products"))

    def _add_rule(self, element: Element) -> None:
        if (node := math_of(element)) is None:
            self.omissions.append(f"{described(element)}, which has no math")
        elif element.tag == "algebraicRule":
            names = ", ".join(dict.fromkeys((leaf.text or "").strip() for leaf in node.iter("ci")))
            raise InputError(f"{described(element)} in {names[:80]} is not supported; solve it for its variable")
        else:
            role = {"initialAssignment": "start", "assignmentRule": "rule", "rateRule": "rate"}[element.tag]
            setattr(self[element.get("symbol") or element.attrib["variable"]], role, Math(node, described(element)))

    def _place(self, species: Symbol, level: int) -> None:
        home = self[species.element.attrib["compartment"]]
        has_size = home.number or home.start or home.varies
        if float(home.element.get("spatialDimensions", "3")) != 0 or (level == 3 and has_size):
            species.compartment = home
            species.is_concentration = not is_set(species.element, "hasOnlySubstanceUnits")


def assignments_of(event: Element) -> list[Element]:
    """Those that can have an effect."""
    if math_of(event.find("trigger")) is None:
        return []
    return [item for item in listed(event, "EventAssignments") if math_of(item) is not None]
