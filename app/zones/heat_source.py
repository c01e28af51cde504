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
    "valve": (set(), {"rated_kw", "mode", "cooling_rated_kw"}),
    "two_valves": (set(), {"rated_kw", "cooling_rated_kw"}),
    "stage": (set(), {"stage_kw", "stage_count", "mode", "cooling_stage_kw"}),
    "on_off": (set(), {"rated_kw", "mode", "cooling_rated_kw"}),
    "electric": ({"mode"}, {"cop", "cooling_cop"}),
    "energy_meter": (set(), {"mode", "cop", "cooling_cop"}),
    "heating_cooling": (set(), {"mode"}),
}
# For the kinds that need a rating to give kW: that setting, and its counterpart for cooling.
_RATINGS: dict[HeatKind, tuple[str, str]] = {
    "valve": ("rated_kw", "cooling_rated_kw"),
    "two_valves": ("rated_kw", "cooling_rated_kw"),
    "on_off": ("rated_kw", "cooling_rated_kw"),
    "stage": ("stage_kw", "cooling_stage_kw"),
    "electric": ("cop", "cooling_cop"),
}
_MOST_STAGES = 20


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
        "signal. `electric` needs it, `heating_cooling` does both without it, and the other kinds "
        "heat unless told otherwise.",
    )
    rated_kw: Positive | None = Field(
        None,
        description="Output when on or fully open, as a positive number also for cooling. "
        "Without it, heat is a share of full output, and is neither shown in kW nor priced.",
    )
    cooling_rated_kw: Positive | None = Field(
        None, description="Output when cooling, where it differs from `rated_kw`."
    )
    stage_kw: tuple[Positive, ...] | None = Field(
        None,
        min_length=1,
        max_length=_MOST_STAGES,
        description="Total output at stage 1, 2 and so on.",
    )
    stage_count: int | None = Field(
        None,
        ge=1,
        le=_MOST_STAGES,
        description="How many stages there are, if `stage_kw` is unknown. They count as equal.",
    )
    cooling_stage_kw: tuple[Positive, ...] | None = Field(
        None,
        min_length=1,
        max_length=_MOST_STAGES,
        description="The same when cooling, where it differs.",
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
        # Half a rating would mix kW with shares of full output.
        if (ratings := _RATINGS.get(self.kind)) and given.intersection(ratings):
            needed = needed | set(ratings if self.kind == "two_valves" else ratings[:1])
        if missing := sorted(needed - given):
            raise ValueError(f"Heat of kind '{self.kind}' needs {' and '.join(missing)}.")
        if unused := sorted(given - needed - optional):
            raise ValueError(
                f"Heat of kind '{self.kind}' does not use {' or '.join(unused)}. "
                "Leave that out, or choose another kind."
            )
        if self.kind == "heating_cooling" and self.mode == "logged":
            raise ValueError("Heat of kind 'heating_cooling' needs no logged mode. Leave it out.")
        return self

    @property
    def in_kw(self) -> bool:
        """False until a valve, stage, runtime or electric input has its rating."""
        return self.missing_rating is None

    @property
    def missing_rating(self) -> str | None:
        """The setting that would turn this heat into kW."""
        ratings = _RATINGS.get(self.kind)
        return ratings[0] if ratings and getattr(self, ratings[0]) is None else None

    @property
    def unit(self) -> str:
        """What one unit of this heat is, to follow "per" in a label."""
        if self.in_kw:
            return "kW"
        if self.kind == "electric":
            return "kW of electricity"
        return "stage" if self.kind == "stage" and not self.stage_count else "full output"

    @property
    def full_output(self) -> tuple[float, float]:
        """Of a valve or an on/off unit, heating and cooling, in `unit`."""
        heating = self.rated_kw or 1.0
        return heating, self.cooling_rated_kw or heating

    @property
    def stage_outputs(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The total at stage 1, 2 and so on, heating and cooling, in `unit`."""
        stages = range(1, (self.stage_count or _MOST_STAGES) + 1)
        heating = self.stage_kw or tuple(stage / (self.stage_count or 1) for stage in stages)
        return heating, self.cooling_stage_kw or heating

    @property
    def signals(self) -> tuple[str, ...]:
        """The signals that must be logged for heat to be known."""
        names = SIGNALS_OF_KIND[self.kind]
        if self.constant_airflow_m3_s or self.constant_water_flow_l_s:
            return names[1:]
        if self.kind == "heating_cooling" and self.mode:
            return (f"{self.mode}_kw",)
        return (*names, "hvac_mode") if self.mode == "logged" else names


METERED = HeatSource()
