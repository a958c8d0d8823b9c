"""What the parts of the message have in common."""

from datetime import UTC
from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field

Time = Annotated[AwareDatetime, AfterValidator(lambda time: time.astimezone(UTC))]
Probability = Annotated[float, Field(ge=0, le=1)]
Ra = Annotated[float, Field(description="Right ascension, ICRS degrees")]
Dec = Annotated[float, Field(description="Declination, ICRS degrees")]


class Part(BaseModel):
    model_config = ConfigDict(
        extra="allow",
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )
