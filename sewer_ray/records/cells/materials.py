"""Pipe materials, across languages and trade abbreviations."""

from collections.abc import Iterable

from sewer_ray.records.columns.names import squeezed, words

# In order: asbestos cement and polymer concrete are not concrete. Each family has whole words,
# and then fragments that are long enough to be trusted inside a word.
_FAMILIES = {
    "asbestos cement": (
        "ac acp az fz asb",
        "asbest faserzement fibrecement eternit transite amiante",
    ),
    "polymer concrete": ("prc phb", "polymerconcrete polymerbeton polymeerbeton"),
    "grp": ("grp frp gfk gvk gup", "fiberglass fibreglass glassreinforced glasvezel glasfaser"),
    "pvc": ("", "pvc polyvinyl"),
    "polyethylene": ("pe hpe pe80 pe100", "hdpe pehd mdpe ldpe polyeth polyath"),
    "polypropylene": ("pp", "polyprop"),
    "clay": (
        "vc vcp vct vit stz gres ew",
        "clay vitrified steinzeug stoneware earthenware keramiek",
    ),
    "brick": (
        "br bk brk bwk ma zg",
        "brick masonry metselwerk mauerwerk ziegel klinker brique maconnerie",
    ),
    "iron": ("ci cip cas di dip cicl dicl gg ggg gij", "iron ductile gietijzer guss fonte"),
    "concrete": (
        "b bt bet sb stb spb sfb szb bs ob cp co con conc rc rcp rcc nrc nrcp pccp",
        "concrete beton",
    ),
    "steel": ("st stl sp ms mscl", "steel staal stahl acier"),
}
_FLEXIBLE = ("grp", "pvc", "polyethylene", "polypropylene", "steel")
_REINFORCED = {"rc", "rcp", "rcc", "sb", "stb", "reinforced", "gewapend", "stahlbeton"}


def material_family(material: str) -> str | None:
    parts, whole = set(words(material)), squeezed(material)
    for family, (_, fragments) in _FAMILIES.items():
        if any(fragment in whole for fragment in fragments.split()):
            return family
    return next((f for f, (codes, _) in _FAMILIES.items() if parts & set(codes.split())), None)


def is_concrete(material: str) -> bool:
    return material_family(material) == "concrete"


def is_flexible(material: str) -> bool:
    """Whether a pipe of it may bend a little without breaking."""
    is_plastic = squeezed(material) in ("plastic", "kunststof", "kunststoff", "kst")
    return is_plastic or material_family(material) in _FLEXIBLE


def match_cohort(material: str, cohorts: Iterable[str]) -> str | None:
    """The cohort of the same name, or else of the same family of materials."""
    names = list(cohorts)
    same = [name for name in names if squeezed(name) == squeezed(material) != ""]
    if same:
        return material if material in same else same[0]
    family = material_family(material)
    kin = [name for name in names if family and material_family(name) == family]
    # The plainest name stands for its family: PVC before PVC SN8.
    return min(
        kin,
        key=lambda name: (_is_reinforced(name) != _is_reinforced(material), len(name), name),
        default=None,
    )


def _is_reinforced(material: str) -> bool:
    parts = set(words(material))
    return bool(parts & _REINFORCED) and "non" not in parts
