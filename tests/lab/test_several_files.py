"""One fit to the made-up devices of several files."""

import json
from pathlib import Path

import polars as pl
import pytest
from made_up_sweeps import GEOMETRY, TRUTH, all_but, assert_holds, made_up_sweep
from support import labels

import gnrpy
from gnrpy import InputError

LENGTHS, VOLTAGES = (3, 10, 30), (2.0, 7.0, -3.0)
SHARED = {name: value for name, value in GEOMETRY.items() if name != "length"}
NAMES = [f"L{length}.csv" for length in LENGTHS]
ONE = {name: x for name, x in all_but("dirac_voltage").items() if name != "length"}


@pytest.fixture(scope="module")
def chip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chip")
    for name, length, voltage in zip(NAMES, LENGTHS, VOLTAGES, strict=True):
        table = made_up_sweep(length, length=f"{length} µm", dirac_voltage=voltage)
        table.write_csv(folder / name)
    pl.DataFrame({"file": NAMES, "length (µm)": LENGTHS}).write_csv(folder / "devices.csv")
    return folder


@pytest.fixture(scope="module")
def fit(chip):
    return gnrpy.fit(chip / "devices.csv", **SHARED)


def test_the_devices_share_the_sheet_and_pin_the_contacts(fit):
    own = {f"dirac_voltage[{n}]": voltage for n, voltage in enumerate(VOLTAGES, 1)}
    assert_holds(fit, TRUTH | own | {"dirac_voltage": 2})
    assert fit.samples["dirac_voltage"].to_numpy() == pytest.approx(
        fit.samples[list(own)].mean_horizontal()
    )
    assert fit.samples["contact_resistance"].std() < 15 and fit.warnings == []
    assert fit.residuals["device"].unique().to_list() == [1, 2, 3]


def test_a_list_of_files_is_the_same_experiment(fit, chip, cli):
    flags = [f"--{name}={value}" for name, value in SHARED.items()]
    files = [chip / name for name in NAMES]
    ran = cli("fit", *files, "--length", "3 µm,10 µm,30 µm", *flags, "--json", "-o", "fit.parquet")
    assert json.loads(ran.out) == fit.parameters.to_dicts()
    assert gnrpy.load("fit.parquet").residuals.equals(fit.residuals)


def test_a_case_file_may_follow_the_files(chip, cli):
    Path("case").write_text("".join(f"{name} = {json.dumps(x)}\n" for name, x in ONE.items()))
    ran = cli("fit", chip / NAMES[0], chip / NAMES[1], "case", "--length=3 µm,10 µm", "--json")
    assert [row["mean"] for row in json.loads(ran.out)] == pytest.approx([4.5, 2, 7], abs=0.03)


@pytest.mark.slow
def test_the_heating_is_right_in_the_longest_of_three_clean_devices():
    """Its field is far below those of the others, and a table that skips it is 0.3% off."""
    clean = TRUTH | {"impurity_density": 3e11, "defect_strength": 0.005, "contact_resistance": 400}
    parts = [
        made_up_sweep(1, "-25:30:56", 0, length=f"{x} µm", tolerance=3e-4, **clean).with_columns(
            pl.lit(x).alias("length (µm)")
        )
        for x in (3.0, 10.0, 30.0)
    ]
    settings = SHARED | clean | {"impurity_density": "loguniform(1e11, 1e12)"}
    rows = gnrpy.fit(pl.concat(parts), **settings, noise="0.2%").residuals
    assert (rows["model"] / rows["measured"] - 1).abs().max() < 1e-3


def test_own_names_what_else_differs():
    tables = [made_up_sweep(n, contact_resistance=x) for n, x in enumerate((800, 3000))]
    settings = all_but("dirac_voltage", "contact_resistance")
    fit = gnrpy.fit(tables, own=["contact_resistance"], **settings)
    assert_holds(
        fit, {"contact_resistance[1]": 800, "contact_resistance[2]": 3000, "dirac_voltage": 4}
    )
    assert "dirac_voltage[1]" not in fit.samples


def test_files_of_one_length_are_one_device_unless_they_repeat_a_measurement(tmp_path):
    for name, kelvin in zip("abc", (200, 300, 300), strict=True):
        made_up_sweep(1, "-25:30:23", temperature=kelvin).write_csv(tmp_path / name)
    table = {"file": [str(tmp_path / name) for name in "abc"], "temperature (K)": [200, 300, 300]}
    fit = gnrpy.fit(table, **all_but("dirac_voltage"), hot_carriers="off")
    assert fit.residuals.unique("file", maintain_order=True)["device"].to_list() == [1, 1, 2]


def test_each_kind_of_figure_is_obeyed_or_refused(fit, cli):
    assert "Resistance × width (kΩ·µm)" in labels(fit.plot())
    lines = fit.plot("lengths").axes[0].lines
    # At no length, two contacts of 0.9 kΩ·µm for holes and 1.5 for electrons are left.
    assert [lines[n].get_ydata()[0] for n in (1, -1)] == pytest.approx([1.8, 3], rel=0.03)
    fit.save("a.parquet"), fit.save("b.parquet")
    assert cli("plot", "a.parquet", "--kind", "posterior").status == 0
    assert cli("plot", "a.parquet", "b.parquet", "--kind", "mobility").status == 0
    for files, kind in ((["a.parquet"], "sobol"), (["a.parquet", "b.parquet"], "lengths")):
        ran = cli("plot", *files, "--kind", kind)
        assert ran.status == 2 and f'kind = "{kind}"' in ran.err
    figure = gnrpy.plot(fit, fit, labels=["before", "after"])
    assert {"before", "after", "Mobility (cm²/(V·s))"} <= set(labels(figure))


@pytest.mark.parametrize(
    ("names", "settings", "message"),
    [
        ([*NAMES, "L5.csv"], {"length": "3 µm"}, "L5.csv does not exist"),
        (NAMES[:1] * 2, {"length": "3 µm"}, "named twice"),
        (NAMES, {"length": ["3 µm", "10 µm"]}, "length = .* has 2 for 3 files"),
        (NAMES, {"length": ["3 µm"]}, "has 1 for 3 files"),
        (NAMES, {"length": [3, 10, 30]}, "has no unit"),
        (NAMES, {}, "length is missing"),
        (NAMES, {"length": "3 µm", "own": "temperature"}, "temperature is not fitted"),
        ([], {}, "list of files is empty"),
    ],
)
def test_a_mistake_in_a_list_is_refused(chip, names, settings, message):
    with pytest.raises(InputError, match=message):
        gnrpy.fit([chip / name for name in names], **SHARED, **settings)


def test_a_mistake_in_a_table_of_files_is_refused(chip):
    with pytest.raises(InputError, match="length is given, and the table has a column"):
        gnrpy.fit(chip / "devices.csv", **GEOMETRY)
    with pytest.raises(InputError, match=r"nowhere\.csv does not exist"):
        gnrpy.fit({"file": ["nowhere.csv"], "length (µm)": [3]}, **SHARED)


@pytest.mark.parametrize(
    ("header", "ends", "message"),
    [
        ("file", ["", ""], None),
        ("file,device", [",A", ",B"], None),
        ("file,substrate", [",SiO2", ",SiO2"], None),
        ("file,substrate", [",SiO2", ",hBN"], "substrate cannot differ between files"),
        ("file,substrate", [",hBN", ",hBN"], "substrate is given, and the table has a column"),
    ],
)
def test_a_table_of_files_may_hold_only_text(header, ends, message):
    for name, voltage in (("dev 1.csv", 2), ("dev 2.csv", 7)):
        made_up_sweep(voltage, "-25:30:23", dirac_voltage=voltage).write_csv(name)
    Path("files.csv").write_text(f"{header}\ndev 1.csv{ends[0]}\ndev 2.csv{ends[1]}\n")
    settings = all_but("dirac_voltage")
    if message:
        with pytest.raises(InputError, match=message):
            gnrpy.fit("files.csv", **settings)
    else:
        fit = gnrpy.fit("files.csv", **settings | ({"substrate": None} if "subs" in header else {}))
        assert_holds(fit, {"dirac_voltage[1]": 2, "dirac_voltage[2]": 7})
        assert fit.case.substrate == "SiO2"


@pytest.mark.parametrize("names", [("A", "B"), (11, 12)])
def test_a_column_of_devices_splits_one_table(names):
    parts = (
        made_up_sweep(x, gates, dirac_voltage=x).with_columns(device=pl.lit(name))
        for name, x, gates in zip(names, (2, 7), ("-25:30:23", "30:-25:23"), strict=True)
    )
    pl.concat(parts).write_csv("both.csv")
    fit = gnrpy.fit("both.csv", **all_but("dirac_voltage"))
    assert_holds(fit, {"dirac_voltage[1]": 2, "dirac_voltage[2]": 7})
    assert not fit.diagnostics["has_traps"] and "Not used" not in fit.summary(details=True)
    assert f"(1 is {names[0]}, 2 is {names[1]})" in fit.summary()
    assert gnrpy.fit(gnrpy.read_sweeps("both.csv"), **all_but("dirac_voltage")).samples.equals(
        fit.samples
    )
    with Path("both.csv").open("a") as file:
        file.writelines(f"{gate},0.05,,13\n" for gate in range(5))
    with pytest.warns(gnrpy.AccuracyWarning, match='Device "13" is left out'):
        each = gnrpy.fit_each("both.csv", **all_but("dirac_voltage")).devices
    assert each["device"].to_list() == list(map(str, names))
    assert each["dirac_voltage"].to_list() == pytest.approx([2, 7], abs=0.05)


def test_a_value_for_only_some_files_or_beside_a_prior_is_refused(chip):
    files = [chip / name for name in NAMES[:2]]
    with pytest.raises(InputError, match="Only some files have a value of contact_resistance"):
        gnrpy.fit(files, contact_resistance=[400, None], **GEOMETRY)
    case = gnrpy.Case(temperature="normal(300, 5)")
    with pytest.raises(InputError, match=r"temperature = .* is a prior, and each file has its own"):
        gnrpy.fit(files, case, temperature=[300, 100], **GEOMETRY)


def test_a_devices_own_parameter_is_exported_by_its_name(fit):
    path = fit.export("own.csv", "samples", columns="dirac_voltage[2]")
    assert pl.read_csv(path).columns == ["dirac_voltage[2] (V)"]
    path = fit.export("ends.csv", "parameters", columns="q[19]0")
    assert pl.read_csv(path).columns == ["name", "q10", "q90"]


def test_the_figure_of_mobilities_takes_its_axes(fit):
    for log, scales in ((None, ("log", "linear")), ("y", ("linear", "log"))):
        axes = fit.plot("mobility", log=log).axes[0]
        assert (axes.get_xscale(), axes.get_yscale()) == scales
