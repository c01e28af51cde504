"""What a check has to say about data or a model."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Severity = Literal["refusal", "warning", "info"]


class Finding(BaseModel):
    """One observation, with its evidence and what to do about it."""

    model_config = ConfigDict(frozen=True)

    code: str = Field(description="Stable identifier.", examples=["too_little_data"])
    severity: Severity = Field(description="A `refusal` stops the model from being served.")
    message: str = Field(description="What was found, in plain words.")
    remedy: str | None = Field(None, description="What to do next, where there is something to do.")
    evidence: dict[str, Any] = Field(
        default_factory=dict, description="The figures behind the finding. Names carry units."
    )
