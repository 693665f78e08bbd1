"""What a fit found, as results.json stores it and the report reads it."""

from pydantic import Field

from sewer_ray.calibration.ascent import Ending
from sewer_ray.degradation.model import SurveyError
from sewer_ray.results import Result

RECORD_NOUNS = {"segment": "segment grades", "worst": "worst grades", "counts": "counted segments"}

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


class Effect(Result):
    """How many times the defects a pipe has, other things being equal, with a 95% interval."""

    covariate: str
    level: str | None
    """The level of a category, or the gaps of a covariate, set against the typical value."""
    step: float | None
    """For a number, the increase that `factor` stands for."""
    pipes: int
    factor: float
    ci_low: float
    ci_high: float
    text: str


class FamilyFit(Result):
    """One hazard family fitted to one cohort."""

    cohort: str
    family: str
    best: bool
    """Whether it is in the model file. With no prior, that is the one with the lowest AIC."""
    log_likelihood: float
    """Of the records alone, as is `aic`: the prior is in neither."""
    aic: float
    parameters: dict[str, dict[str, float]]
    """Of each fitted edge."""
    initial: list[float]
    """The chance of each state for a new segment."""
    length_exponent: float = 1.0
    length_exponent_interval: tuple[float, float] | None = None
    """At 95%, if the exponent was fitted."""
    effects: list[Effect] = Field(default_factory=list)
    prior_share: float = 0.0
    """How much of what the fit says of a usual pipe, over all ages, is the prior's: 0 to 1."""
    batch_sd: float = 0.0
    """The standard deviation of the log of a batch's defects, or 0 without batches."""
    survey_error: SurveyError | None = None
    """None without enough repeat surveys."""
    undetermined: list[str]
    """The parameters that the records leave open."""
    converged: bool
    ending: Ending | None = None
    """Why the search ended."""
    starts_agreeing: int
    """How many of the starts led to this maximum."""
    rmse: dict[str, float]
    """Against the Turnbull estimator, for each state and in `total`."""
    held_out: HeldOutScore | None

    @property
    def rival(self) -> str:
        """Which ordinal regression `held_out.lead` is over."""
        return "with the same covariates" if self.effects else "on age"


class LengthBand(Result):
    """The share of records at `from_grade` or worse, among pipes of like length."""

    from_grade: int
    shortest: int
    """In segments, as is `longest`."""
    longest: int
    records: int
    observed: float
    expected: float


class AgeBand(Result):
    """The share of records with each grade, among pipes of like age."""

    youngest: float
    oldest: float
    records: int
    observed: list[float]
    predicted: list[float]


class RiskBand(Result):
    """The share of bad records among those that were given a like chance of it."""

    records: int
    predicted: float
    observed: float


class BadFound(Result):
    """The share of the pipes at `from_grade` or worse that each order of surveying finds."""

    from_grade: int
    bad_share: float
    """Of all pipes."""
    surveyed: float
    model: float
    ordinal: float
    oldest_first: float


class Validation(Result):
    """How the chosen model predicts pipes that it did not see."""

    folds: int
    regressions: dict[str, float]
    """The log-likelihood per record of ordinal regressions, by what they know of a pipe."""
    by_age: list[AgeBand]
    from_grade: int
    """The first grade that counts as bad in `by_risk`."""
    by_risk: list[RiskBand]
    bad_found: list[BadFound]

    @property
    def largest_gap(self) -> float:
        """Between a predicted and an observed share, in any grade and band of age."""
        return max(
            abs(predicted - observed)
            for band in self.by_age
            for predicted, observed in zip(band.predicted, band.observed, strict=True)
        )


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


class GroupingTrial(Result):
    """How one way to put pipes into batches predicts each pipe from the others of its batch."""

    by: list[str]
    batches: int
    gain: float
    """In log-likelihood per pipe, over the fit without batches."""
    gain_error: float
    """The standard error of `gain`."""
    chosen: bool


class CohortFit(Result):
    """All that was found for one cohort: `fits` has each family, and `family` names the chosen."""

    cohort: str
    pipes: int
    records: int
    held_out_pipes: int
    last_observed_age: float
    family: str
    baseline: HeldOutScore | None
    """The score of an ordinal regression with the same covariates, or else on age."""
    fits_badly: bool
    cautions: list[str]
    covariate_notes: list[str] = Field(default_factory=list)
    """What was done about gaps, rare levels and columns that say the same."""
    by_length: list[LengthBand]
    validation: Validation | None = None
    """The tests on held-out pipes."""
    fits: list[FamilyFit]
    curves: Curves

    @property
    def best(self) -> FamilyFit:
        return next(fit for fit in self.fits if fit.best)


class Findings(Result):
    source: str
    """The name of the records' file."""
    columns: dict[str, str]
    """The column that was read for each role."""
    record_kind: str
    """What one record is: `segment`, `worst` or `counts`."""
    segment_m: float
    grades: dict[str, str]
    """The file's label for each state."""
    severities: tuple[int, ...] | None
    """The severity that each grade stands for, unless the scale is short and not mapped."""
    failure_from: str | None
    """The model that lent its failure rates, if the records held no failures."""
    prior: str | None = None
    """The model that the fit leant on, if any."""
    groupings: list[GroupingTrial] = Field(default_factory=list)
    """The ways to form batches that were tried."""
    starts: int
    resamples: int
    """How many bootstrap models there are."""
    set_aside: int
    """Rows that could not be read."""
    left_out: dict[str, int]
    """Records that were read but not fitted, by reason."""
    pooled_cohorts: dict[str, int]
    """The pipes of each cohort that is too small for a model of its own."""
    notes: list[str]
    """On how the records were read."""
    cautions: list[str]
    """For all cohorts. Each has its own as well."""
    cohorts: list[CohortFit]
    """The first is all pipes pooled."""

    @property
    def graded(self) -> str:
        """What the grades are of."""
        return "pipes" if self.record_kind == "worst" else "segments"
