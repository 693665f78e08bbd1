"""What columns are called, in English, Dutch, German and French."""

# Each role has ranks of names, the most trusted first. A name is matched without case, accents,
# punctuation or its unit, first whole and then without words such as pipe or sewer.
NAMES = {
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

NOUNS = {"installed": "laying date", "inspected": "inspection date", "inspected_age": "age"}
"""What messages call the roles whose own names do not fit in a sentence."""
