"""A property of the reader: under any spelling, a sweep is read rightly or is refused."""

import warnings
from pathlib import Path

from five_rows import CURRENTS, GATES, assert_right
from hypothesis import given, settings
from hypothesis import strategies as st

from gnrpy import InputError, read_sweeps

SPELLINGS = {
    "gate": (["Vg", "Vbg", "V_GS", "Gate voltage", "GateV", "U1"], ["Vgate2x", "Vg offset"]),
    "current": (["Id", "I_ds", "Drain current", "DrainI", "Isd"], ["Ig", "Id noise", "Idark"]),
    "drain": (["Vd", "Vds", "Drain voltage", "V_sd"], ["Vd limit", "Vds gain", "Vdd"]),
}
UNITS = {
    "gate": {"V": 1, "volts": 1, "mV": 1e-3, "a.u.": 7},
    "current": {"A": 1, "mA": 1e-3, "µA": 1e-6, "uA": 1e-6, "nanoamperes": 1e-9, "counts": 1e-7},
    "drain": {"V": 1, "mV": 1e-3, "µV": 1e-6, "mV/10": 1e-4},
}
REMARKS = ["# Vg step = 10 V", "Gain,100", "# Vd max: 2 V", "Sample 3, annealed", "# 5 points", ""]


@settings(max_examples=400)
@given(st.data())
def test_any_spelling_is_right_or_refused_and_its_layout_changes_nothing(data):
    def pick(choices):
        return data.draw(st.sampled_from(list(choices)))

    values, cells, remarks = {"gate": GATES, "current": CURRENTS, "drain": [0.05] * 5}, [], []
    is_plain = True
    for role in data.draw(st.permutations(list(values))):
        known, unknown = SPELLINGS[role]
        name, unit = pick(3 * known + unknown), pick(UNITS[role])
        is_plain &= name in known and unit not in ("a.u.", "counts", "mV/10")
        numbers = [f"{value / UNITS[role][unit]:.12g}" for value in values[role]]
        if role == "drain" and pick([True, False]):
            remarks.append(pick(["# {} = {} {}", "{}: {} [{}]"]).format(name, numbers[0], unit))
        else:
            cells.append([pick(["{} ({})", "{} [{}]"]).format(name, unit), *numbers])
    remarks += [pick(REMARKS), pick(REMARKS)]

    def outcome(delimiter=",", case=str, title=""):
        rows = map(delimiter.join, zip(*cells, strict=True))
        Path("f.csv").write_text(case("\n".join([title, *remarks, *rows])), encoding="utf-8")
        try:
            with warnings.catch_warnings(action="error"):
                assert_right(read_sweeps("f.csv"))
        except InputError:
            return "refused"
        return "right"

    first = outcome()
    assert first == ("right" if is_plain else "refused")
    case, title = pick([str, str.upper, str.lower]), pick(["", "Transfer curve of device 3"])
    assert outcome(pick(";\t|,"), case, title) == first
