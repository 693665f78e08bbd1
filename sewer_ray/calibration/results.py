"""What a fit found, as results.json stores it and the report reads it."""

from sewer_ray.results import Result

Curve = list[list[float]]
"""For each age, the chance of each of the six states."""


class HeldOutScore(Result):
    """The log-likelihood of pipes that the fit did not see. Higher is better."""

    log_likelihood: float | None = None
    """Of whole histories."""
    per_record: float | None = None
    """The mean over records taken one at a time, as an ordinal regression takes them."""
    lead: float | None = None
    """`per_record` less that of the ordinal regression."""
    lead_error: float | None = None
    """The standard error of `lead`."""


class FamilyFit(Result):
    """One hazard family fitted to one cohort."""

    cohort: str
    family: str
    best: bool
    """Whether it has the lowest AIC, and so is in the model file."""
    log_likelihood: float
    aic: float
    parameters: dict[str, dict[str, float]]
    """Of each fitted edge."""
    initial: list[float]
    undetermined: list[str]
    """The parameters that the records leave open."""
    converged: bool
    starts_agreeing: int
    rmse: dict[str, float]
    """Against the Turnbull estimator, for each state and in `total`."""
    held_out: HeldOutScore | None


class LengthBand(Result):
    """The share of records at `from_grade` or worse, among pipes of like length."""

    from_grade: int
    shortest: int
    """In segments, as is `longest`."""
    longest: int
    records: int
    observed: float
    expected: float


class ObservedShares(Result):
    """The share of records with each grade, in bands of age."""

    ages: list[float]
    records: list[float]
    shares: Curve


class Curves(Result):
    ages: list[float]
    families: dict[str, Curve]
    band: list[Curve] | None
    """The lower and upper end of the bootstrap models' curves."""
    turnbull: Curve
    observed: ObservedShares
    segment: Curve
    """S(t) of one segment, which is what the simulator uses."""


class CohortFit(Result):
    cohort: str
    pipes: int
    records: int
    held_out_pipes: int
    last_observed_age: float
    family: str
    baseline: HeldOutScore | None
    """The score of the ordinal regression."""
    fits_badly: bool
    cautions: list[str]
    by_length: list[LengthBand]
    fits: list[FamilyFit]
    curves: Curves

    @property
    def best(self) -> FamilyFit:
        return next(fit for fit in self.fits if fit.best)


class Findings(Result):
    source: str
    columns: dict[str, str]
    """The column that was read for each role."""
    record_kind: str
    segment_m: float
    grades: dict[str, str]
    """The file's label for each state."""
    severities: tuple[int, ...] | None
    """The severity that each grade stands for, unless the scale is short and not mapped."""
    failure_from: str | None
    starts: int
    resamples: int
    set_aside: int
    """Rows that could not be read."""
    left_out: dict[str, int]
    """Records that were read but not fitted, by reason."""
    pooled_cohorts: dict[str, int]
    """The pipes of each cohort that is too small for a model of its own."""
    notes: list[str]
    cautions: list[str]
    cohorts: list[CohortFit]
    """The first is all pipes pooled."""
