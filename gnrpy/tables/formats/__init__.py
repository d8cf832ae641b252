"""The formats that are known by their signature. Each has `matches(sheet)` and `tables`.

A format extracts the titles, units and values that its file states, for `Roles`. A workbook of a
Keithley 4200 is recognised by its sheet of settings.
"""

from types import ModuleType

from gnrpy.tables.formats import arrays, easyexpert, iccap, labview, origin, pymeasure, qcodes

FORMATS: list[ModuleType] = [easyexpert, labview, iccap, pymeasure, qcodes, origin, arrays]
