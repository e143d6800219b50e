"""The names of measures, soils and ground-motion models."""

from typing import Literal, TypeAlias

Measure: TypeAlias = Literal["sa03", "mmi", "pgv", "pga", "sa10", "sa30"]


SiteClass: TypeAlias = Literal["A", "B", "BC", "C", "CD", "D", "DE", "E"]


Mechanism: TypeAlias = Literal["strike_slip", "reverse", "unspecified"]


MotionModel: TypeAlias = Literal["bjf", "national_map"]
