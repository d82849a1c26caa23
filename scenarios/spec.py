"""The base of every part of a scenario, and the plain kinds of value that parts share."""

from collections.abc import Iterable
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)
from pydantic_core import InitErrorDetails, PydanticCustomError

from scenarios.problems import Problem, closest


class Spec(BaseModel):
    """A frozen group of keys that refuses any it does not know."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _note_owner(cls, keys: Any, info: ValidationInfo) -> Any:
        # Knowing which class read a mapping lets an error say where a stray key belongs.
        if info.context is not None and isinstance(keys, dict):
            info.context.owners[id(keys)] = cls
        # `gas:` with nothing after it means `gas: {}`.
        return {} if keys is None else keys


def invalid(cause: str, fix: str = "") -> PydanticCustomError:
    """The error for a validator to raise; the loader adds file, line and key path."""
    return PydanticCustomError("problem", "{cause}", {"cause": cause, "fix": fix})


def all_invalid(problems: Iterable[Problem]) -> ValidationError:
    """Several errors from one validator, each at its path below the key being validated."""
    details = [
        InitErrorDetails(type=invalid(each.below(()).cause, each.fix), loc=each.path, input=None)
        for each in problems
    ]
    return ValidationError.from_exception_data("scenario", details)


def _refuse_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise invalid(f"expected a number, got {str(value).lower()}", "Write a number.")
    return value


def _known_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        by_city = {zone.rpartition("/")[2]: zone for zone in zones}
        match = closest(name, zones, 0.8) or by_city.get(closest(name, by_city, 0.8) or "")
        fix = f"Did you mean '{match}'?" if match else "Use a name such as Europe/Berlin or UTC."
        raise invalid(f"unknown time zone '{name}'", fix) from None
    return name


Number = Annotated[float, BeforeValidator(_refuse_truth_value)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_refuse_truth_value)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_refuse_truth_value)]
Name = Annotated[str, Field(min_length=1)]
TimeZone = Annotated[str, AfterValidator(_known_timezone)]
