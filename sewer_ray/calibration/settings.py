"""What decides a fit, apart from the records."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from sewer_ray.degradation.batches import MAX_BATCH_COLUMNS
from sewer_ray.degradation.files import TYPICAL
from sewer_ray.degradation.hazards import FAMILIES, FittableName
from sewer_ray.degradation.scaling import MAX_COVARIATES, MAX_EXPONENT
from sewer_ray.pipe.scenario import Pipe
from sewer_ray.settings import Settings

RecordKind = Literal["segment", "worst", "counts"]

NO_PRIOR = "none"

_MAX_FOLDS = 20


class FitSettings(Settings):
    families: tuple[FittableName, ...] = Field(default=tuple(FAMILIES), min_length=1)
    """The hazard families to try."""
    records: RecordKind | None = None
    """What one grade describes. By default, the most that the records can tell."""
    length_exponent: Literal["auto"] | Annotated[float, Field(ge=0, le=MAX_EXPONENT)] = "auto"
    """For worst grades. `auto` fits it if lengths differ enough. At 1, each metre is a segment."""
    covariates: tuple[str, ...] = Field(default=(), max_length=MAX_COVARIATES)
    """The columns whose effect on the defects is fitted."""
    categories: tuple[str, ...] = ()
    """The covariates whose numbers are codes."""
    min_level_pipes: int = Field(default=30, ge=2)
    """The fewest pipes for which a level of a category gets an effect of its own."""
    prior: str = TYPICAL
    """The model that the fit leans on where the records say little, or `none`."""
    batches: (
        Literal["auto", "none"]
        | Annotated[tuple[str, ...], Field(min_length=1, max_length=MAX_BATCH_COLUMNS)]
    ) = "auto"
    """The columns or roles that pipes laid together share. `auto` chooses on held-out pipes."""
    survey_error: Literal["auto", "none"] = "auto"
    """`auto` fits it if enough pipes have repeat surveys. With `none`, a pipe's history ends
    before a grade that improves."""
    given_first: bool = False
    """Whether only the changes after each pipe's first record are fitted."""
    sound_when_new: bool = False
    """Whether new pipes are taken to have no defects, instead of fitting how many they have."""
    failure_from: str | None = None
    """The model that lends failure rates. By default `weibull`, if no failures are recorded."""
    bootstrap: int = Field(default=20, ge=0, le=999)
    """How many further models are drawn, to show what the records leave open."""
    seed: int = Field(default=0, ge=0)
    """For the starts, the folds and the bootstrap."""
    starts: int = Field(default=8, ge=1, le=1000)
    """The starting points that are tried for each family and cohort."""
    held_out: float = Field(default=0.2, ge=0, le=0.5)
    """The share of pipes in each fold of the cross-validation. At 0 there is none.
    The final model always uses all pipes."""
    min_cohort_pipes: int = Field(default=100, ge=10)
    """The least size of a cohort. A quarter as many pipes must be past the best grade."""
    repeats: Literal["auto", "history", "latest"] = "auto"
    """Whether a pipe's records are a history. `auto` says yes unless its grades look copied."""
    pipe: Pipe = Pipe()
    """`segment_m` cuts pipes up. `length_m` stands in for unknown lengths, but only if given."""

    @property
    def folds(self) -> int:
        return round(min(1 / self.held_out, _MAX_FOLDS)) if self.held_out else 0

    @field_validator("covariates", "categories", mode="before")
    @classmethod
    def _split_at_commas(cls, names: Any) -> Any:
        if isinstance(names, str):
            return list(dict.fromkeys(filter(None, map(str.strip, names.split(",")))))
        return names

    @field_validator("prior", mode="before")
    @classmethod
    def _none_in_any_spelling(cls, given: Any) -> Any:
        return NO_PRIOR if str(given).lower() == NO_PRIOR else given

    @field_validator("batches", mode="before")
    @classmethod
    def _a_word_or_names(cls, given: Any) -> Any:
        names = cls._split_at_commas(given)
        is_word = isinstance(names, list | tuple) and len(names) == 1
        return names[0].lower() if is_word and str(names[0]).lower() in ("auto", "none") else names

    @field_validator("families")
    @classmethod
    def _each_once_and_in_order(cls, families: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in FAMILIES if name in families)
