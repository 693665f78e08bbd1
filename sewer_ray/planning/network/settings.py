"""The scenario of a real network."""

from typing import Literal, Self

from pydantic import Field, model_validator

from sewer_ray.pipe.scenario import MAX_SEGMENTS, Scenario


class NetworkSettings(Scenario):
    """No pipe arrives failed, and all are in service today."""

    new_pipe: Literal["model", "sound", "pristine"] = "sound"
    start: Literal["in_service"] = "in_service"
    reach_m: float = Field(default=100.0, gt=0)
    """Longer pipes are split into equal reaches."""

    @model_validator(mode="after")
    def _reaches_are_not_too_long(self) -> Self:
        if self.reach_m / self.pipe.segment_m > MAX_SEGMENTS:
            raise ValueError(
                f"reach_m is {self.reach_m:g}, which in segments of {self.pipe.segment_m:g} m is "
                f"past the limit of {MAX_SEGMENTS:,} segments; shorten it"
            )
        return self

    @property
    def scenario(self) -> Scenario:
        return Scenario(**{key: getattr(self, key) for key in Scenario.model_fields})
