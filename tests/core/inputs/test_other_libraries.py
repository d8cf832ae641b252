"""Quantities, masked arrays and distributions of other libraries."""

import astropy.units as u
import numpy as np
import pint
import pytest
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked
from scipy import stats

import gnrpy
from gnrpy import Case, Empirical, InputError
from gnrpy.core.inputs.case import PHYSICAL
from gnrpy.core.inputs.vary import read_vary

Q = pint.UnitRegistry().Quantity
pytestmark = pytest.mark.filterwarnings("error::astropy.units.UnitsWarning")
HIDDEN = [False, True, False]


@pytest.mark.parametrize(
    ("name", "value", "spellings"),
    [
        ("field_x", 0.5, [5 * u.kV / u.cm, Q(5, "kV/cm"), 5e5 * u.N / u.C]),
        ("width", 7, [70 * u.AA, Q(70, "angstrom"), 7e-9 * u.m, 7 * u.nm]),
        ("temperature", 300.15, [27 * u.deg_C, Q(27, "degC"), Q(80.6, "degF"), 300.15 * u.K]),
        ("density", 1e12, [1e16 / u.m**2, Q(1e-2, "1/nm**2")]),
        ("duration", 2, [2000 * u.fs]),
        ("snapshots", (0.5, 1), [[500, 1000] * u.fs, Q(np.array([500, 1000]), "fs")]),
        ("phonon_screening", 0.5, [50 * u.percent]),
        ("width", gnrpy.Normal(7, 0.35), [gnrpy.Normal(70 * u.AA, 5 * u.percent)]),
        ("width", gnrpy.Uniform(6.5, 7.5), [gnrpy.Uniform(65 * u.AA, Q(7.5, "nm"))]),
        ("temperature", gnrpy.Normal(300.15, 5), [gnrpy.Normal(27 * u.deg_C, 5 * u.deg_C)]),
        ("temperature", gnrpy.Normal(300.15, 5), [gnrpy.Normal(Q(27, "degC"), Q(5, "delta_degC"))]),
        ("temperature", Empirical([293.15, 303.15]), [Empirical([20, 30] * u.deg_C)]),
    ],
)
def test_quantities_are_converted(name, value, spellings):
    for spelling in spellings:
        assert getattr(Case(**{name: spelling}), name) == value, spelling


@pytest.mark.parametrize("name", PHYSICAL)
def test_every_setting_takes_its_own_unit(name):
    kind = PHYSICAL[name]
    unit = kind.unit.replace("µ", "u").replace("²", "**2").replace("·", "*").replace("Ω", "ohm")
    for quantity in (u.Quantity(kind.high, unit).si, Q(kind.high, unit).to_base_units()):
        assert kind.read(quantity * 0.5, name, None) == pytest.approx(kind.high / 2, rel=1e-13)


@pytest.mark.parametrize("quantity", [Q, u.Quantity], ids=["pint", "astropy"])
def test_fields_frequencies_and_conductances_are_converted(quantity):
    sheet = {"density": 1e12, "width": "20 µm", "substrate": "SiO2", "impurity_density": 1e12}
    controls = {"magnetic_field": quantity(500, "mT"), "frequency": quantity([100, 200], "GHz")}
    points = gnrpy.linear_response(**sheet, **controls).points
    assert points.select(*controls).rows() == [(0.5, 0.1), (0.5, 0.2)]
    gates = np.linspace(-5, 5, 21)
    sweeps = gnrpy.read_sweeps({"Vg": gates, "conductance": quantity(100 + gates**2, "uS")})
    assert sweeps["resistance"][0] == pytest.approx(8000)
    with pytest.raises(InputError, match="no setting takes the unit"):
        gnrpy.linear_response(**sheet, frequency=quantity(1e12, "rad/s"))


@pytest.mark.parametrize(
    "values",
    [
        [68, 71] * u.AA,
        [68 * u.AA, Q(7.1, "nm")],
        Q(np.array([68, 71]), "angstrom"),
        Q([0.0068, 0.0071], "um"),
        Column([68, 71], unit="AA"),
        Column([6.8, 7.1]),
        np.ma.array([6.8, 99, 7.1], mask=HIDDEN),
        np.ma.masked_invalid([6.8, np.nan, 7.1]),
        np.ma.array([6.8, 7.1]),
        MaskedColumn([68, 99, 71], mask=HIDDEN, unit="AA"),
        Masked([68, 99, 71] * u.AA, mask=HIDDEN),
        Q(np.ma.array([68, 99, 71], mask=HIDDEN), "angstrom"),
    ],
    ids=lambda values: type(values).__name__,
)
def test_arrays_are_converted_and_masked_values_left_out(values):
    assert Case(width=Empirical(values)).width.values == (6.8, 7.1)
    assert read_vary([("width", values)]) == {"width": [6.8, 7.1]}


@pytest.mark.parametrize(
    ("frozen", "law"),
    [
        (stats.norm(7, 0.3), "normal(7, 0.3)"),
        (stats.norm(scale=0.3, loc=7), "normal(7, 0.3)"),
        (stats.uniform(6.5, 1), "uniform(6.5, 7.5)"),
        (stats.truncnorm(-2, np.inf, 7, 0.5), "truncated_normal(7, 0.5, 6, inf)"),
        (stats.beta(2, 3, loc=6, scale=2), "beta(2, 3, 6, 8)"),
        (stats.gamma(4, scale=2), "gamma(8, 4)"),
        (stats.loguniform(2, 20), "loguniform(2, 20)"),
    ],
)
def test_distributions_of_scipy(frozen, law):
    assert Case(width=frozen) == Case(width=law)
    assert read_vary([("width", frozen)]) == {"width": [Case(width=law).width]}


def test_the_log_normal_law_of_scipy_keeps_its_quantiles():
    frozen = stats.lognorm(0.2, scale=2e12)
    row = gnrpy.simulate(density=frozen, solver="steady", order=2).steady
    assert row["density_q90"][0] == pytest.approx(frozen.ppf(0.9), rel=1e-4)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (7 * u.A, "unit"),
        (Q(7, "ampere"), "unit"),
        (7 * u.eV, "wrong kind"),
        (7 * u.candela, "no setting takes the unit"),
        (u.Dex(1, u.dex(u.nm)), "no setting takes the unit"),
        ([6, 7] * u.nm, "not a number"),
        (np.ma.masked, "masked"),
        (gnrpy.Normal(70 * u.AA, 3), "all of them or on none"),
        (stats.weibull_min(2, scale=7), r"weibull_min\(2, scale=7\).*no distribution like"),
        (stats.lognorm(0.2, loc=5), "loc = 0"),
        (stats.uniform(60 * u.AA, 20 * u.AA), "drops the units"),
        (stats.norm, "no parameters"),
        (stats.norm([6, 7], 1), "not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_converted_is_refused(value, message):
    with pytest.raises(InputError, match=f"width = .*{message}"):
        Case(width=value)


@pytest.mark.skipif(not hasattr(stats, "truncate"), reason="needs SciPy 1.15")
def test_the_newer_distributions_of_scipy_may_be_truncated_and_shifted():
    normal, beta = stats.Normal(mu=7, sigma=0.3), stats.make_distribution(stats.beta)
    forms = {
        "normal(7, 0.3)": 0.3 * stats.Normal() + 7,
        "uniform(6, 8)": 2 * stats.Uniform(a=0, b=1) + 6,
        "uniform(6.5, 8)": stats.truncate(stats.Uniform(a=6, b=8), lb=6.5),
        "truncated_normal(7, 0.3, 6.5, 8)": stats.truncate(normal, 6.5, 8),
        "truncated_normal(8, 0.3, 7.5, inf)": stats.truncate(normal, lb=6.5) + 1,
        "truncated_normal(7, 0.5, -inf, 7.5)": 7 - 0.5 * stats.truncate(stats.Normal(), lb=-1),
        "beta(2, 3, 6, 8)": 2 * beta(a=2, b=3) + 6,
        "gamma(8, 4)": 2 * stats.make_distribution(stats.gamma)(a=4),
    }
    for text, variable in forms.items():
        assert str(gnrpy.Case(width=variable).width) == text
    law = gnrpy.Case(width=stats.exp(stats.Normal(mu=2, sigma=0.1))).width
    assert (law.name, law.mean) == ("lognormal", pytest.approx(np.exp(2.005)))
    with pytest.raises(gnrpy.InputError, match="no distribution like"):
        gnrpy.Case(width=stats.truncate(stats.make_distribution(stats.gamma)(a=4), 1, 9))
