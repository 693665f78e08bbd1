"""Time and memory to read large exchange files, at a tenth of their size and in full (Linux)."""

import sys
import tempfile
from pathlib import Path

from benchmarks.records import measure

_RIBX = (
    "<DATA><ZA><A2>nl</A2></ZA>\n",
    "<ZB_A><AAA>{id}</AAA><AAK>B</AAK><AAJ>Kerkstraat</AAJ><ABF>2020-05-01</ABF><ABQ>40</ABQ>"
    "<ACB>300</ACB><ACD>AG</ACD><ACN>1970</ACN>\n{seen}</ZB_A>\n",
    "  <ZC>\n    <A>BAB</A>\n    <B>B</B>\n    <C>A</C>\n    <D>2</D>\n    <G>10</G>\n"
    "    <I>{at}</I>\n    <M>L7B20010.jpg</M>\n    <N>2450490.mpg|00:00:04</N>\n  </ZC>\n",
    "</DATA>",
)
_ISYBAU = (
    "<Identifikation>\n",
    "<AbwassertechnischeAnlage><Objektbezeichnung>{id}</Objektbezeichnung><Baujahr>1970</Baujahr>"
    "<Kante><Laenge>40</Laenge><Profil><Profilhoehe>300</Profilhoehe></Profil></Kante>"
    "</AbwassertechnischeAnlage>\n<InspizierteAbwassertechnischeAnlage><Objektbezeichnung>{id}"
    "</Objektbezeichnung><OptischeInspektion><Inspektionsdatum>2020-05-01</Inspektionsdatum>\n"
    "{seen}</OptischeInspektion></InspizierteAbwassertechnischeAnlage>\n",
    "  <RZustand>\n    <Station>{at}</Station>\n    <Timecode>02482105</Timecode>\n"
    "    <InspektionsKode>BAB</InspektionsKode>\n    <Charakterisierung1>B</Charakterisierung1>\n"
    "    <Klassifizierung>\n      <MaxSKeAuto>3</MaxSKeAuto>\n    </Klassifizierung>\n"
    "  </RZustand>\n",
    "</Identifikation>",
)


def _write(path: Path, parts: tuple[str, ...], megabytes: int) -> None:
    """Every observation is a defect and none can be skipped, which is the hardest case."""
    start, pipe, observation, end = parts
    seen = "".join(observation.format(at=2 * place + 0.5) for place in range(20))
    with path.open("w") as stream:
        stream.write(start)
        for number in range(megabytes * 1_000_000 // len(pipe + seen)):
            stream.write(pipe.format(id=f"P{number}", seen=seen))
        stream.write(end)


def main(megabytes: int = 500) -> None:
    print(f"{'format':<8}{'MB':>6}{'pipes':>10}{'CPU s':>8}{'s/100 MB':>10}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "delivery.xml")
        for name, parts in (("RibX", _RIBX), ("ISYBAU", _ISYBAU)):
            for size in (megabytes // 10, megabytes):
                _write(path, parts, size)
                pipes, seconds, peak_mb = measure(path)
                print(
                    f"{name:<8}{size:>6}{pipes:>10,.0f}{seconds:>8.1f}"
                    f"{100 * seconds / size:>10.1f}{peak_mb:>9.0f}",
                    flush=True,
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
