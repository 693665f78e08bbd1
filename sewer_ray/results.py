"""The base of all that one package hands to another, or a public function to its caller."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Result(BaseModel):
    """Typed and immutable, and stored as JSON.

    Give a field that a later release adds a default, so that earlier results still open. Mark one
    that is not JSON, such as a policy, with `Field(exclude=True)`.
    """

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, protected_namespaces=())

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON, with the fields that were given. For a command, it is what --json prints."""
        return self.model_dump(mode="json", exclude_unset=True, by_alias=True)
