import pytest
from support import ROUGH, TINY, column, expecting, steady

import gnrpy


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"width": "inf", "fermi_energy": 0.03}, "Holes are not negligible"),
        ({"field_x": 20}, "above 1 eV"),
        ({"time_step": 0.1, "record_interval": 0.1}, "step is long for the scattering rate"),
        ({"field_x": 50, "time_step": 0.01}, "step is long"),
        ({"cell_size": 0.01}, "too few particles for cells of 10 meV"),
        ({"particles": 100}, "too few particles"),
        ({"duration": 0.1}, "not settled.*raise duration"),
    ],
)
@expecting(*ROUGH, "beyond_the_band", "holes")
def test_a_doubt_is_warned_and_stored(settings, message):
    with pytest.warns(gnrpy.AccuracyWarning, match=message) as caught:
        result = gnrpy.simulate(**TINY | settings)
    assert gnrpy.load(result.save("run.parquet")).warnings == [str(w.message) for w in caught]


@pytest.mark.parametrize("duration", [0.01, 0.05, 0.6])
@expecting("not_settled")
def test_an_unsettled_run_averages_its_last_quarter(duration):
    result = gnrpy.simulate(duration=duration, particles=2e5)
    assert (steady(result, "settled"), steady(result, "settle_time")) == (False, None)
    late = column(result, "time") >= 0.75 * duration - 1e-9
    assert steady(result, "energy") == pytest.approx(column(result, "energy")[late].mean())


@expecting("few_particles", "not_settled")
def test_noise_does_not_hide_that_a_run_is_too_short():
    assert not steady(gnrpy.simulate(particles=100, duration=0.1, field_x=0.1), "settled")


def test_a_settled_run_averages_from_its_settle_time():
    result = gnrpy.simulate(field_x=2, particles=1e5)
    late = column(result, "time") >= steady(result, "settle_time")
    velocity = column(result, "velocity_x")[late].mean()
    assert 0.2 < steady(result, "settle_time") < 2
    assert steady(result, "velocity_x") == pytest.approx(velocity)
    assert steady(result, "mobility") == pytest.approx(-100 * velocity / 2e4)
