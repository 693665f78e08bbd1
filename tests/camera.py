"""Pipes whose every metre is known, and what an inspector would deliver of them."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

EN_CODES = {2: ("BAB", "A"), 3: ("BAF", "C"), 4: ("BAC", "A"), 5: ("BAP", "")}
PACP_CODES = {2: "CL", 3: "FL", 4: "FM", 5: "BVV"}
DATE = "2020-01-01"


@dataclass(frozen=True)
class Pipe:
    id: str
    length: float
    laid: int
    severities: tuple[int, ...]
    """Of each metre, from upstream."""


def simulate(seed, count, shares=None):
    """`shares(age)` gives the chances of severities 1 to 5 for each independent metre."""
    random = np.random.default_rng(seed)
    pipes = []
    for number in range(count):
        length = int(random.integers(20, 70)) + float(random.choice([0, 0.6]))
        laid = int(random.integers(1940, 2015))
        chances = shares(2020 - laid) if shares else [0.5, 0.3, 0.1, 0.05, 0.05]
        severities = 1 + random.choice(5, math.ceil(length), p=chances)
        pipes.append(Pipe(f"P{number}", length, laid, tuple(severities.tolist())))
    return pipes


def log(pipe, against, stop=None):
    """(distance, severity or event, mark), as the camera meets them. Runs become continuous."""
    rows, metre = [], 0
    for number, (severity, run) in enumerate(itertools.groupby(pipe.severities), 1):
        first, metre = metre, metre + len(list(run))
        ends = [first + 0.2, metre - 0.5]
        near, far = sorted(round(pipe.length - at if against else at, 2) for at in ends)
        if severity == 1 or (stop and near > stop):
            continue
        if metre - first > 1:
            rows += [
                (near, severity, f"A{number}"),
                (min(far, stop or far), severity, f"B{number}"),
            ]
        else:  # Two defects in one metre, of which the worse counts.
            rows += [(near, max(2, severity - 1), ""), (far, severity, "")]
    last = (stop, "abandoned", "") if stop else (pipe.length, "end", "")
    return [(0, "start", ""), *sorted(rows), last]


def en_fields(distance, what, mark):
    events = {"start": ("BCD", "A"), "end": ("BCE", "A"), "abandoned": ("BDC", "A")}
    code, detail = (EN_CODES | events)[what]
    return {"I": distance, "A": code, "B": detail, "J": mark}


def en_header(pipe, against):
    nodes = [f"{pipe.id}-up", f"{pipe.id}-down"]
    return {
        **{"AAA": pipe.id, "AAB": nodes[against], "AAD": nodes[0], "AAF": nodes[1]},
        **{"AAK": "AB"[against], "AAJ": "Königstraße", "ABF": DATE, "ABQ": pipe.length},
        **{"ACB": 300, "ACD": "AG", "ACN": pipe.laid},
    }


def tags(fields):
    return "".join(f"<{name}>{text}</{name}>" for name, text in fields.items() if text != "")


def ribx(surveys):
    """Each survey is a pipe, whether it runs against the flow, and perhaps where it stops."""
    body = "".join(
        f"<ZB_A>{tags(en_header(*survey[:2]))}\n"
        + "".join(f"<ZC>{tags(en_fields(*row))}</ZC>\n" for row in log(*survey))
        + "</ZB_A>\n"
        for survey in surveys
    )
    return f'<?xml version="1.0" encoding="utf-8"?>\n<DATA><ZA><A2>nl</A2></ZA>\n{body}</DATA>\n'


def en_text(surveys):
    lines = ["#A1=ISO-8859-1", "#A2=en", "#A3=;", "#A4=.", '#A5="']
    for survey in surveys:
        header = en_header(*survey[:2])
        lines += ["#B01=" + ";".join(header), ";".join(map(str, header.values())), "#C=I;A;B;J"]
        lines += [";".join(map(str, en_fields(*row).values())) for row in log(*survey)]
        lines.append("#Z")
    return "\n".join(lines) + "\n"


def isybau(surveys, network=True, classes=True):
    def observation(distance, what, mark):
        code, detail = (en_fields(distance, what, mark)[key] for key in "AB")
        fields = {"Station": distance, "InspektionsKode": code, "Charakterisierung1": detail}
        fields |= {"Streckenschaden": mark[:1], "StreckenschadenLfdNr": mark[1:]}
        if classes and what in EN_CODES:  # The class must win over the code.
            fields |= {"InspektionsKode": "BAJ", "Klassifizierung": tags({"MaxSKeAuto": what})}
        return f"<RZustand>{tags(fields)}</RZustand>\n"

    def inspection(pipe, against, stop=None):
        rows = log(pipe, against, stop)
        run = {"Inspektionsrichtung": "OU"[against], "Inspektionslaenge": stop or pipe.length}
        run["RGrunddaten"] = tags({"Profilhoehe": 300, "Material": "B"})
        run["Inspektionsdaten"] = "".join(observation(*row) for row in rows)
        if classes:
            worst = max((what for _, what, _ in rows if what in EN_CODES), default=0)
            run["Bewertung"] = tags({"KlasseAutomatisch": worst})
        optical = tags({"Inspektionsdatum": DATE, "Rohrleitung": tags(run)})
        fields = {"Objektbezeichnung": pipe.id, "Anlagentyp": 1, "OptischeInspektion": optical}
        return tags({"InspizierteAbwassertechnischeAnlage": tags(fields)}) + "\n"

    def asset(pipe):
        edge = {"KantenTyp": 0, "Laenge": pipe.length, "Profil": tags({"Profilhoehe": 300})}
        fields = {"Objektbezeichnung": pipe.id, "Objektart": 1, "Baujahr": pipe.laid}
        fields |= {"Strassenname": "Königstraße", "Kante": tags(edge | {"Material": "B"})}
        return tags({"AbwassertechnischeAnlage": tags(fields)}) + "\n"

    pipes = dict.fromkeys(survey[0] for survey in surveys) if network else ()
    parts = {
        "Stammdatenkollektiv": "".join(map(asset, pipes)),
        "Zustandsdatenkollektiv": "".join(inspection(*survey) for survey in surveys),
    }
    return (
        '<?xml version="1.0" encoding="iso-8859-1"?>\n'
        '<Identifikation xmlns="http://www.ofd-hannover.la/Identifikation">\n'
        f"<Datenkollektive>{tags(parts)}</Datenkollektive></Identifikation>\n"
    )


def pacp(surveys):
    """The tables of an export, in feet, by their files' names."""
    events = {"start": "AMH", "end": "AMH", "abandoned": "MSA"}
    headers = ["InspectionID,Pipe_Segment_Reference,Date,Direction,Height,Total_Length,Year_Laid"]
    headers[0] += ",IsImperial"
    rows = ["ConditionID,InspectionID,Distance,PACP_Code,Continuous"]
    for number, (pipe, against, *stop) in enumerate(surveys, 1):
        feet = round(pipe.length / 0.3048 - 1e-4, 4)
        headers.append(f"{number},{pipe.id},20200101,{'DU'[against]},12,{feet},{pipe.laid},True")
        for distance, what, mark in log(pipe, against, *stop):
            mark = mark.replace("A", "S0").replace("B", "F0")
            code = (PACP_CODES | events)[what]
            rows.append(f"{len(rows)},{number},{distance / 0.3048:.2f},{code},{mark}")
    return {"Inspections.csv": "\n".join(headers), "Conditions.csv": "\n".join(rows)}


def plain_table(surveys):
    rows = ["pipe_id,survey_date,direction,distance_m,code,continuous,grade"]
    for pipe, against, *stop in surveys:
        way = "upstream" if against else "downstream"
        for distance, what, mark in log(pipe, against, *stop):
            code, grade = ("crack", what) if what in EN_CODES else (what, "")
            rows.append(f"{pipe.id},{DATE},{way},{distance},{code},{mark},{grade}")
    return "\n".join(rows) + "\n"


def register(pipes):
    rows = (f"{pipe.id},{pipe.length},300,{pipe.laid},concrete\n" for pipe in pipes)
    return "pipe_id,length_m,diameter_mm,installed,material\n" + "".join(rows)
