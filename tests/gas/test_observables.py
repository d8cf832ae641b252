"""An observable is its declaration, and the density has all its inputs."""

from dataclasses import replace

import numpy as np
import pytest
from support import labels, steady

import gnrpy
from gnrpy import _core
from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.gas.model.nodes import density_and_width, facts_of, node_of
from gnrpy.gas.model.observables import OBSERVABLES


def test_a_declaration_reaches_tables_specs_and_figures(monkeypatch):
    resistance = OBSERVABLES["sheet_resistance"]
    powers = {"constant": 1 / resistance.constant, "moment_power": 1, "density_power": 1}
    declared = replace(resistance, label="Conductance", unit="m/s", **powers)
    monkeypatch.setitem(OBSERVABLES, "conductance", declared)
    plain = gnrpy.simulate(solver="steady")
    assert steady(plain, "conductance") * steady(plain, "sheet_resistance") == pytest.approx(1)
    result = gnrpy.simulate(solver="steady", width="uniform(6, 8)")
    limit = steady(result, "conductance_q10")
    assert result.probability(f"conductance > {limit}") == pytest.approx(0.9, abs=1e-3)
    assert "Conductance" in result.summary()
    assert any("Conductance" in text for text in labels(result.plot(quantities="conductance")))


def test_no_other_setting_moves_the_density():
    node = node_of(gnrpy.Case(substrate="SiO2", impurity_density=1e11), {})
    for name in set(PHYSICAL) - set(_core.DENSITY_INPUTS):
        assert (
            facts_of(node | {name: 1.1 * node.get(name, 1) + 0.01}).density
            == facts_of(node).density
        )


def test_the_density_is_not_found_without_one_of_its_inputs():
    case = gnrpy.Case(width="uniform(6, 8)", band_gap="uniform(0.1, 0.2)")
    with pytest.raises(KeyError, match="band_gap"):
        density_and_width(case, {"width": np.array([7.0])}, 1)


def test_a_velocity_without_a_sign_is_a_speed():
    result = gnrpy.simulate(solver="steady", field_x="uniform(0.2, 0.8)")
    share = result.probability("|velocity_x| > 150 km/s")
    assert 0.3 < share < 0.7
    for spec in ("velocity > 150 km/s", "speed > 1.5e5", "velocity < -150 km/s"):
        assert result.probability(spec) == share
    assert result.probability("0 < velocity < 150 km/s") == pytest.approx(1 - share)
    with pytest.warns(gnrpy.AccuracyWarning, match=r"For the speed, write \|velocity_x\|"):
        assert result.probability("velocity_x > 150 km/s") == 0
