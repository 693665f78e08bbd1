"""What columns are called, in English, Dutch, German and French."""

import functools
import re
import unicodedata
from dataclasses import dataclass

from sewer_ray.records.cells.units import UNITS_OF_ROLE, quantity_of, unit_named
from sewer_ray.records.options import DATE_ROLES

# Each role has ranks of names, the most trusted first. A name is matched without case, accents,
# punctuation or its unit, first whole and then without the words of `_SUBJECT`.
_NAMES = {
    "id": (
        "pipeid pipeno pipenr pipenumber piperef pipename pipecode pipesegmentreference psr "
        "sewerid mainid segmentid conduitid linkid reachid leidingid leidingnr leidingnummer "
        "leidingcode leidingnaam strengid strengnr strengnummer strengcode strengnaam rioolid "
        "haltung haltungid haltungsid haltungsnr haltungnr haltungsnummer haltungsname "
        "haltungsbezeichnung kanalid kanalnr rohrid rohrnr pipe streng leiding "
        "segid idtroncon troncon idcana idcanalisation",
        "assetid assetno assetnumber assetnum assetref assetcode assetkey facilityid facid "
        "mxunitid objectnummer objectcode objektnummer objektbezeichnung",
        "id identifier identificatie identifiant ident uid uniqueid kennung",
        "unitid compkey featureid featid gisid legacyid bezeichnung ref reference",
        "code name naam nummer numero number nr no",
        "objectid objektid fid oid gid ogcfid globalid guid uuid",
    ),
    "length": (
        "length len lngth lgth leng lengte lange laenge measuredlength measuredle measlength "
        "actuallength asbuiltlength recordedlength recordlength assetlength gemetenlengte "
        "lengthasbuilt longueur longueurreelle lineaire",
        "totallength footage calculatedlength calclength length2d length3d",
        "surveyedlength lengthsurveyed inspectedlength inspektionslange inspektionslaenge",
        "shapelength shapeleng shapelen shapele shapestlength shapestle stlength stlengthshape "
        "gislength geomlength geometrylength",
    ),
    "diameter": (
        "diameter diam dia dn durchmesser nennweite nominaldiameter nomdiameter nomdiam nomdia "
        "diameternominal nominalediameter nenndurchmesser middellijn doorsnede diametre "
        "diametrenominal",
        "internaldiameter innerdiameter insidediameter intdiam binnendiameter innendurchmesser "
        "inwendigediameter size nominalsize sz afmeting dimension diameter1",
        "width breedte breite largeur profilbreite profielbreedte dimension1 size1",
        "height hoogte hohe hoehe hauteur profilhohe profilhoehe profielhoogte",
    ),
    "installed": (
        "installed installdate installeddate installationdate dateinstalled dateinstall instdate "
        "dateinst installdat installdt instldate installedon dateinstallation installation "
        "dateconstruction constructiondate constructed dateconstructed constdate constrdate "
        "built datebuilt builddate builtdate laid datelaid laiddate layingdate aanlegdatum "
        "datumaanleg legdatum baudatum einbaudatum verlegedatum datepose dateposa",
        "installyear installedyear installationyear yearinstalled yearinstall yearinstallation "
        "instyear yearinst installyr instyr yrinst yrinstall yrinstalled installyea yearinstal "
        "yearconstruction constructionyear yearconstructed constyear yearconst constryear "
        "yearbuilt yrbuilt builtyear buildyear yearlaid laidyear layingyear aanlegjaar "
        "jaaraanleg aanleg legjaar bouwjaar baujahr bauj einbaujahr verlegejahr herstellungsjahr "
        "anneepose anpose anneeconstruction anneeinstallation",
        "inservicedate dateinservice inserviceyear yearinservice commissioned commissiondate "
        "datecommissioned asbuiltdate asbuiltyear begindatum inbetriebnahme vintage install",
        "year jaar jahr annee",
    ),
    "age": ("age leeftijd ouderdom alter assetage currentage",),
    "inspected_age": (
        "ageatinspection inspectionage ageinspection ageatsurvey surveyage ageatlastinspection "
        "leeftijdbijinspectie inspectieleeftijd alterbeiinspektion inspektionsalter",
    ),
    "material": (
        "material materiaal werkstoff mat matl materialtype materialcode materialdesc "
        "materiaalsoort materialart baustoff matrl mtrl materiau materiaux matiere",
    ),
    "inspected": (
        "inspected inspectiondate dateinspection dateinspected inspecteddate inspectedon inspdate "
        "lastinspection lastinspected lastinspectiondate lastinspdate surveydate datesurvey "
        "surveyed datesurveyed lastsurvey cctvdate lastcctv lastcctvdate lasttvdate conditiondate "
        "conddate inspectiedatum datuminspectie laatsteinspectie inspektionsdatum "
        "datuminspektion untersuchungsdatum befahrungsdatum letzteinspektion dateitv",
        "inspectionyear yearinspected yearinspection inspyear lastinspectionyear surveyyear "
        "inspectiejaar jaarinspectie inspektionsjahr untersuchungsjahr yrcam yrcctv",
        "inspection inspectie inspektion",
        "date datum year jaar jahr",
    ),
    "lined": (
        "lineddate datelined relineddate daterelined liningdate relinedate linerdate "
        "linerinstalldate sanierungsdatum renovatiedatum datechemisage",
        "linedyear yearlined linedyr yrlined relinedyear yearrelined liningyear relineyear "
        "lineryear lineryr lineyear reliningjaar jaarrelining renovatiejaar sanierungsjahr "
        "renovierungsjahr anneechemisage",
        "lined relined relining yearrenewed",
        "rehabyear rehabyr rehabdate rehabilitationyear rehabilitationdate yearrehab daterehab "
        "yearrehabilitated daterehabilitated yearrehabilitation renovationyear renovationdate",
    ),
    "grade": (
        "condition conditiongrade conditionclass conditionrating conditionscore condgrade cond "
        "conditionstate structuralgrade structuralcondition worstgrade lastgrade inspectiongrade "
        "pacpgrade severity toestand toestandsklasse conditie conditiescore conditieklasse "
        "schadeklasse zustand zustandsklasse zustandsnote substanzklasse schadensklasse "
        "objektklasse severitygrade defectgrade defectseverity gradestructural etat gravite "
        "qsr stquickrating structuralquickrating quickstructuralrating quickstructrating "
        "quickratingstructural pacpquickstructrating",
        "grade rating quickrating pacpquickrating overallquickrating conditionindex",
        "score class klasse state",
    ),
    "street": (
        "street streetname stname strname road roadname fullstreetname onstreet straat straatnaam "
        "strasse strassenname strassename rue nomrue voie nomvoie libellevoie",
        "streetid streetcode roadid strassenschlussel strassenschluessel",
    ),
    "district": (
        "district districtname neighbourhood neighborhood suburb borough ward quarter wijk "
        "wijknaam buurt buurtnaam stadsdeel stadtteil ortsteil ortsteilname bezirk stadtbezirk "
        "quartier arrondissement",
        "catchment subcatchment basin subbasin sewershed drainagearea subarea zone districtid "
        "bemalingsgebied rioolgebied einzugsgebiet secteur bassin",
    ),
    # The rest are found in tables that have a row for each observation of a camera.
    "survey": (
        "inspectionid inspid inspectionno inspectionnumber surveyid surveyno surveynumber "
        "inspectieid inspectienummer inspektionsid inspektionsnummer untersuchungsid inspno "
        "inspectionnr inspectionref inspectionkey surveynr surveyref surveykey cctvid videoid",
    ),
    "distance": (
        "distance dist chainage meterage station stationierung afstand entfernung position "
        "positie defectdistance observationdistance obsdistance distancefrom startdistance "
        "distancestart fromdistance stationvon longitudinaldistance longitudinallocation",
        "from start von van",
    ),
    "distance_to": ("distanceto enddistance distanceend todistance stationbis", "to end bis tot"),
    "surveyed": (
        "lengthsurveyed surveyedlength inspectedlength lengthinspected surveylength "
        "inspektionslange inspektionslaenge geinspecteerdelengte",
    ),
    "code": (
        "pacpcode defectcode observationcode obscode opcode conditioncode damagecode maincode "
        "inspektionskode hauptkode schadenskode schadenscode hoofdcode schadecode",
        "code kode kurzel kuerzel defect defecttype observation",
    ),
    "characterisation": (
        "characterisation characterization characterisation1 characterization1 char1 "
        "charakterisierung1 karakterisering1",
    ),
    "characterisation2": (
        "characterisation2 characterization2 char2 charakterisierung2 karakterisering2",
    ),
    "quantification": (
        "quantification quantification1 quant1 quantifizierung1 kwantificering1 valuepercent",
    ),
    "continuous": ("continuous continuousdefect cont contdefect cd streckenschaden traject",),
    "direction": (
        "direction surveydirection inspectiondirection inspektionsrichtung richtung "
        "inspectierichting richting",
    ),
}
_SUBJECT = re.compile(
    r"^(?:pipe|sewer|main|segment|conduit|leiding|streng|riool|buis|haltungs?|rohr|kanal)+"
    r"|(?:pipe|leiding|streng|buis|haltung)$"
)
_HINTS = {
    "id": r"(pipe|main|sewer|asset|leiding|streng|haltung).*(id|ident\w+|no|nr|num|number|nummer)$",
    "length": r"length|lengte|longueur|lae?nge\b|\blen\b",
    "diameter": r"diam|durchmesser|nennweite|\b(dia|dn|size?)\b|pipe si$",
    "installed": r"instal|\binst\b|(date|year|yr).*(const|cons\b|blt)|in ?service|\bpose\b"
    r"|built|\blaid|(const|\bcons\b).*(date|year|yr)|aanleg|baujahr|bouwjaar",
    "grade": r"^(?!.*(date|year|yr|datum|weather|ground|soil|road|surface|flow|comment|note|remark"
    r"|(id|no|nr|number|key|code|count|length)$)).*(condition|zustand|toestand|\bcond\b|severity)",
    "inspected": r"(cond|insp|survey|cctv|\btv|film).*(date|\bdt|year|yr|datum)|last (film|tv)",
    "distance": r"(defect|observation|camera|cctv).*(dist|position)",
    "street": r"street|\broad\b|straat|strasse|\brue\b",
    "district": r"district|neighbou?rhood|wijk|stadtteil|ortsteil|quartier",
    "material": r"materia|werkstoff|\bma?t(r?l)?\b|\bmater\b",
}
_ASIDE = re.compile(
    r"lin(er|ed|ing)|rehab|repair|renov|sanier|manhole|schacht|node|lateral|casing|joint"
    r"|bedding|cost|source|accura|method|unit|uom|project|contract|installer|schaden|defect"
    r"|elev|invert|depth|slope|\b(mh|put|by|old|prev)\b"
)
_AN_END = re.compile(r"stream|\b(us|ds|up|down|from|to)\b")
_TAKE_A_PREFIX = ("length", "diameter", "installed", "lined", "inspected", "grade")
_ANY_ID = re.compile(r"^(?!(us|ds|up|dn|down|from|to|start|end))(?!.*(mh|insp|survey)).+id$")
_FILLERS = {"of", "the", "van", "der", "des", "de", "du"}
_RANKS = {
    role: {name: rank for rank, names in enumerate(ranks) for name in names.split()}
    for role, ranks in _NAMES.items()
}
ROLES_WITH_NAMES = frozenset(_NAMES)
_MAX_NAME = 200
_CUT_AT = 10
"""A shapefile keeps this many letters of a name."""
_CUT_UNITS = {"f": "ft", "fe": "ft", "fee": "ft", "inc": "in", "me": "m", "met": "m", "mete": "m"}
_OTHER_ASSETS = re.compile(
    r"\b([lm]acp|lateral|service (line|conn)|manhole|anschluss|hausanschl|schacht|branchement)"
    r"|aansluit"
)
_END_OF_PIPE = re.compile(r"(upstream|up|us|from|start|inlet)|downstream|down|ds|dn|to|end|outlet")


@dataclass(frozen=True)
class Name:
    stem: str
    unit: str | None


def words(text: str) -> list[str]:
    """The words of a name, in lower case and without accents."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", text.casefold())


def squeezed(text: str) -> str:
    return "".join(words(text))


@functools.lru_cache(maxsize=4096)
def split_name(name: str, role: str) -> Name:
    """Part a column's name from a unit that suits `role`: `PipeLength (ft)`, `diam_mm`."""
    units = UNITS_OF_ROLE.get(quantity_of(role), ())
    if role in DATE_ROLES:
        name, units = re.sub(r"\s[(\[].*[)\]]\s*$", "", name), ()
    name = name.replace("Ø", " diameter ").replace("ø", " diameter ").replace("#", " no ")
    name = re.sub(r"""[(\[](["'])[)\]]""", lambda mark: f" {unit_named(mark[1])}", name)
    parts = [word for word in spaced(name).split() if word not in _FILLERS] or words(name)
    if len(parts) > 1 and len(name) == _CUT_AT:
        parts[-1] = _CUT_UNITS.get(parts[-1], parts[-1]) if "ft" in units else parts[-1]
    if len(parts) > 1 and (unit := unit_named(parts[-1])) in units:
        return Name("".join(parts[:-1]).removesuffix("in" if parts[-2] == "in" else ""), unit)
    stem = "".join(parts)
    # Shapefiles and databases run the unit into the name: LENGTHFT.
    for cut in range(max(2, len(stem) - 6), len(stem)):
        if (unit := unit_named(stem[cut:])) in units and _rank(stem[:cut], role) is not None:
            return Name(stem, None) if _rank(stem, role) is not None else Name(stem[:cut], unit)
    return Name(stem, None)


def rank(name: str, role: str) -> int | None:
    """How far down the role's names this one stands, or None if it is not among them."""
    if len(name) > _MAX_NAME:
        return None
    name = "fid" if name == "_id" else name  # The row counter of open data portals.
    found = _rank(split_name(name, role).stem, role)
    if found is None and "." in name.strip("."):  # A database join puts the table's name first.
        return _rank(split_name(name.rpartition(".")[2], role).stem, role)
    if found is None and len(name) == _CUT_AT:
        return _rank_of_cut(squeezed(name), role)
    return found


@functools.lru_cache(maxsize=4096)
def _rank_of_cut(stem: str, role: str) -> int | None:
    """`Pipe_Lengt`, `Street_Nam`. What is left must be most of a name, or it could be any."""
    if any(stem in names for names in _RANKS.values()):  # It is whole, and of another role.
        return None
    stems = [each for each in (stem, _SUBJECT.sub("", stem)) if len(each) >= 4]
    fitting = (
        place
        for name, place in _RANKS[role].items()
        if any(name.startswith(each) and len(each) >= 0.55 * len(name) for each in stems)
    )
    return min(fitting, default=None)


def is_last_resort(name: str, role: str) -> bool:
    """A GIS's own row number or drawn length, or a word that might mean something else."""
    return rank(name, role) == len(_NAMES[role]) - 1


def is_vague_id(name: str) -> bool:
    """Among inspections, `code` may be a defect's and `nr` or `OBJECTID` the record's own."""
    return (rank(name, "id") or 0) >= len(_NAMES["id"]) - 2


def hints_at(name: str, role: str) -> bool:
    """Whether a name that is not listed holds the role's word: `SAN_DIAMETER`, not `LINER_DIAM`."""
    text = spaced(name)
    # An upstream diameter may be the manhole's, unless it says that it is the pipe's.
    is_aside = is_about_another_thing(name) or (_AN_END.search(text) and "pipe" not in text)
    if role in _HINTS and re.search(_HINTS[role], text):
        return not is_aside or (role == "distance" and "defect" in text)
    prefix, _, rest = text.partition(" ")  # A department's or a table's, as in AM_YearLined.
    is_prefixed = len(prefix) <= 3 and role in _TAKE_A_PREFIX and not _AN_END.fullmatch(prefix)
    is_prefixed = is_prefixed and not is_about_another_thing(prefix)
    return is_prefixed and rank(rest, role) is not None and not is_last_resort(rest, role)


def end_of_pipe(name: str) -> tuple[bool, str] | None:
    """For `US_DIAMETER` or `DiamDown`: whether it is the upstream one, and the rest of the name."""
    stem = squeezed(name[:_MAX_NAME])
    for cut in range(2, len(stem) - 1):
        for end, rest in ((stem[:cut], stem[cut:]), (stem[cut:], stem[:cut])):
            if (found := _END_OF_PIPE.fullmatch(end)) and rank(rest, "diameter") is not None:
                return bool(found[1]), rest
    return None


def names_other_assets(title: str) -> bool:
    """Whether a file, sheet or layer is named after laterals or manholes, and not after mains."""
    text = spaced(title)
    return bool(_OTHER_ASSETS.search(text)) and not re.search(r"\b(main|pacp|haltung)", text)


def is_about_another_thing(name: str) -> bool:
    """A liner, a manhole, a cost or a level."""
    return bool(_ASIDE.search(spaced(name)))


def names_some_id(name: str) -> bool:
    """`STRUCT_ID`: the id of something, which only its values can show to be the pipe."""
    return bool(_ANY_ID.match(spaced(name))) and not is_about_another_thing(name)


def spaced(name: str) -> str:
    """The words of a name, also those run together in camel case."""
    return " ".join(words(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:_MAX_NAME])))


def holds_units_of(name: str, role: str) -> bool:
    """`DIAMETER_UNITS`, `Length UOM`."""
    stem, found = re.subn(r"(units?|uom|eenheid|einheit)$", "", squeezed(name[:_MAX_NAME]))
    return bool(found) and _rank(stem, role) is not None


def roles_named(names: list[str]) -> set[str]:
    return {role for name in names for role in _roles_of(name[: _MAX_NAME + 1])}


@functools.lru_cache(maxsize=4096)
def _roles_of(name: str) -> tuple[str, ...]:
    return tuple(role for role in _NAMES if rank(name, role) is not None)


def _rank(stem: str, role: str) -> int | None:
    return _RANKS[role].get(stem, _RANKS[role].get(_SUBJECT.sub("", stem)))
