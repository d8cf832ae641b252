"""The formats that are known by their signature. Each has `matches(sheet)` and `tables`.

A format only says what its file states, in plain titles, units and statements. A workbook of a
Keithley 4200 is known by its sheet of settings.
"""

from types import ModuleType

from gnrpy.instruments.formats import arrays, easyexpert, iccap, labview, origin, pymeasure, qcodes

FORMATS: list[ModuleType] = [easyexpert, labview, iccap, pymeasure, qcodes, origin, arrays]
