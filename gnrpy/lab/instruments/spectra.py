"""Whether a table is a terahertz spectrum: a sheet conductivity, with a frequency."""

import math

from gnrpy.errors import InputError
from gnrpy.tables.questions import question
from gnrpy.tables.reading import Source
from gnrpy.tables.roles import Roles

PARTS = ("conductivity", "conductivity_imaginary")
#: In THz. A frequency under 1 GHz is a lock-in's, at which graphene conducts as it does at DC.
LEAST_FREQUENCY = 1e-3
#: Beside a gate or a field, a frequency without a unit and above this is a lock-in's too, in Hz.
MOST_BARE_FREQUENCY = 10
_SWEPT_AT_DC = ("gate_voltage", "back_gate_voltage", "top_gate_voltage", "magnetic_field")


def frequency_sources(roles: Roles) -> list[Source]:
    """The sources of a spectrum's frequency, or none for a table from DC or a lock-in."""
    if not roles.sources.get("conductivity"):
        return []
    sources = roles.sources.get("frequency", roles.stated("frequency"))
    return [source for source in sources if _is_of_a_spectrum(roles, source)]


def check_frequency_is_given(roles: Roles) -> None:
    """Refuses a conductivity that has an imaginary part but no frequency."""
    is_given = "frequency" in roles.sources or roles.stated("frequency")
    if is_given or not all(map(roles.sources.get, PARTS)):
        return
    imaginary = roles.sources[PARTS[1]][0]
    if any(roles.numbers(PARTS[1], imaginary).values):
        cause = f"has an imaginary part in {imaginary.label}, and nothing named like frequency"
        raise question(roles.table, roles.vocabulary, cause, ["frequency"], roles.unused())


def _is_of_a_spectrum(roles: Roles, source: Source) -> bool:
    may_be_dc = any(map(roles.columns_of, _SWEPT_AT_DC)) and not roles.sources.get(PARTS[1])
    try:
        read = roles.numbers("frequency", source)
    except InputError:
        return source.by == "user" or not may_be_dc  # if kept, it is refused when it is read
    highest = max(filter(math.isfinite, read.values), default=0)
    if read.units == [""] and source.by == "title" and may_be_dc:
        return LEAST_FREQUENCY <= highest <= MOST_BARE_FREQUENCY
    return highest >= LEAST_FREQUENCY
