"""The base class of the spec's sections, which remembers the keys that were given."""

from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, model_validator


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    shorthand: ClassVar[str | None] = None  # the key that a bare value stands for

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, value: Any) -> Any:
        return {cls.shorthand: value} if cls.shorthand and isinstance(value, str | bool) else value

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> dict[str, Any]:
        described = handler(schema)
        if cls.shorthand:
            handler.resolve_ref_schema(described)["type"] = ["object", "string"]
        return dict(described)

    def given(self, key: str) -> bool:
        """Whether the user set this key. Only a default may adapt to the data."""
        return key in self.model_fields_set

    def overridden_by(self, other: Self | None) -> Self:
        return self.model_copy(update={key: getattr(other, key) for key in other.model_fields_set}) if other else self
