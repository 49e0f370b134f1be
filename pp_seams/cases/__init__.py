"""The systems of the source papers. Each call returns a new pandapower net."""

from pp_seams.cases.ac_border import ieee118
from pp_seams.cases.allocation import pjm5, six_bus
from pp_seams.cases.gcts import four_bus, ieee14_9, ieee14_9_5

__all__ = ["four_bus", "ieee14_9", "ieee14_9_5", "ieee118", "pjm5", "six_bus"]
