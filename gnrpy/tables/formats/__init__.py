"""The formats that are known by their signature. Each gives a sheet's tables, or else None.

A format extracts the titles, units and values that its file states, for `Roles`. A workbook of a
Keithley 4200 is recognised by its sheet of settings.
"""

from gnrpy.tables.formats import easyexpert, iccap, labview
from gnrpy.tables.formats.programs import device_array, origin, pymeasure, qcodes

FORMATS = [easyexpert.tables, labview.tables, iccap.tables, pymeasure, qcodes, origin, device_array]
