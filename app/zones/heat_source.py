"""How a zone says that its HVAC heat is known."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

HeatKind = Literal[
    "metered",
    "air",
    "water",
    "valve",
    "two_valves",
    "stage",
    "on_off",
    "electric",
    "energy_meter",
    "heating_cooling",
]
Mode = Literal["heating", "cooling", "logged"]
Positive = Annotated[float, Field(gt=0, le=100_000)]

SIGNALS_OF_KIND: dict[HeatKind, tuple[str, ...]] = {
    "metered": ("hvac_kw",),
    "air": ("airflow_m3_s", "supply_air_temp_c", "zone_temp_c"),
    "water": ("water_flow_l_s", "supply_water_temp_c", "return_water_temp_c"),
    "valve": ("valve_percent",),
    "two_valves": ("valve_percent", "cooling_valve_percent"),
    "stage": ("stage",),
    "on_off": ("on_off",),
    "electric": ("electric_kw",),
    "energy_meter": ("energy_kwh",),
    "heating_cooling": ("heating_kw", "cooling_kw"),
}
# For each kind, the settings that it needs and those that it may have.
SETTINGS_OF_KIND: dict[HeatKind, tuple[set[str], set[str]]] = {
    "metered": (set(), set()),
    "air": (set(), {"constant_airflow_m3_s", "air_density_kg_m3"}),
    "water": (set(), {"constant_water_flow_l_s", "fluid_kj_per_l_k"}),
    "valve": ({"rated_kw"}, {"mode", "cooling_rated_kw"}),
    "two_valves": ({"rated_kw", "cooling_rated_kw"}, set()),
    "stage": ({"stage_kw"}, {"mode", "cooling_stage_kw"}),
    "on_off": ({"rated_kw"}, {"mode", "cooling_rated_kw"}),
    "electric": ({"cop", "mode"}, {"cooling_cop"}),
    "energy_meter": (set(), {"mode", "cop", "cooling_cop"}),
    "heating_cooling": (set(), set()),
}


class HeatSource(BaseModel):
    """The rule that turns logged signals into heat. It applies to past readings too."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: HeatKind = Field(
        "metered",
        description="The signals that heat comes from. "
        + "; ".join(f"`{kind}`: {', '.join(names)}" for kind, names in SIGNALS_OF_KIND.items())
        + ".",
    )
    mode: Mode | None = Field(
        None,
        description="Whether the unit heats or cools, or `logged` to follow the `hvac_mode` "
        "signal. `electric` needs it; the other kinds heat unless told otherwise.",
    )
    rated_kw: Positive | None = Field(
        None, description="Output when on or fully open, as a positive number also for cooling."
    )
    cooling_rated_kw: Positive | None = Field(
        None, description="Output when cooling, where it differs from `rated_kw`."
    )
    stage_kw: tuple[Positive, ...] | None = Field(
        None, min_length=1, max_length=20, description="Total output at stage 1, 2 and so on."
    )
    cooling_stage_kw: tuple[Positive, ...] | None = Field(
        None, min_length=1, max_length=20, description="The same when cooling, where it differs."
    )
    cop: float | None = Field(
        None, gt=0, le=30, description="Heat moved for each unit of energy drawn: 1 for a heater."
    )
    cooling_cop: float | None = Field(
        None, gt=0, le=30, description="The same when cooling, where it differs."
    )
    constant_airflow_m3_s: Positive | None = Field(
        None, description="The airflow of a constant-volume system, in place of a logged one."
    )
    air_density_kg_m3: float | None = Field(
        None, ge=0.5, le=1.6, description="1.2 unless given; less at altitude."
    )
    constant_water_flow_l_s: Positive | None = Field(
        None, description="The flow of a constant-flow circuit, in place of a logged one."
    )
    fluid_kj_per_l_k: float | None = Field(
        None, ge=1, le=5, description="Heat capacity by volume: 4.18 unless given; less for glycol."
    )

    @model_validator(mode="after")
    def _settings_suit_the_kind(self) -> Self:
        needed, optional = SETTINGS_OF_KIND[self.kind]
        given = {name for name, value in self if value is not None} - {"kind"}
        if missing := sorted(needed - given):
            raise ValueError(f"Heat of kind '{self.kind}' needs {' and '.join(missing)}.")
        if unused := sorted(given - needed - optional):
            raise ValueError(
                f"Heat of kind '{self.kind}' does not use {' or '.join(unused)}. "
                "Leave that out, or choose another kind."
            )
        return self

    @property
    def signals(self) -> tuple[str, ...]:
        """The signals that must be logged for heat to be known."""
        names = SIGNALS_OF_KIND[self.kind]
        if self.constant_airflow_m3_s or self.constant_water_flow_l_s:
            return names[1:]
        return (*names, "hvac_mode") if self.mode == "logged" else names


METERED = HeatSource()
