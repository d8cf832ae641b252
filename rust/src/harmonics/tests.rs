//! Tests of the discrete equation against conservation laws, finite differences and quadrature.

use super::angles::Harmonic;
use super::banded::{Banded, reaches};
use super::effort::Effort;
use super::equation::Equation;
use super::fourier::Fourier;
use super::gmres::add_multiple;
use super::grid::{EVEN, Grid, ODD};
use super::mesh::Mesh;
use super::model::Model;
use super::preconditioner::sizes;
use crate::noise_free::Equation as _;
use crate::noise_free::implicit::Implicit;
use crate::noise_free::rosenbrock::{GAMMA, step};
use crate::physics::channels::kernels;
use crate::physics::constants::{BOLTZMANN, HBAR};
use crate::physics::fermi::FermiGas;
use crate::physics::kernel::{Shape, between};
use crate::physics::ribbon::Ribbon;
use std::f64::consts::{PI, TAU};
use std::sync::atomic::AtomicBool;

static RUNNING: AtomicBool = AtomicBool::new(false);
/// A strong oblique field, and one so weak that the phonons' correction is on.
const FIELDS: [[(&str, f64); 2]; 2] =
    [[("field_x", 0.5), ("field_y", -0.3)], [("field_x", 1e-3), ("field_y", 0.0)]];

fn effort() -> Effort<'static> {
    Effort::new(f64::INFINITY, &RUNNING)
}

fn model(changes: &[(&str, f64)]) -> Model {
    let ribbon =
        Ribbon::example(&[&[("edge_range", 1.0)], &Ribbon::ON_OXIDE[..], changes].concat());
    Model::new(&ribbon, FermiGas::in_ribbon(&ribbon, 0.4), true)
}

fn equation(model: &Model, drift: [f64; 2]) -> Equation<'_> {
    let grid = Grid::new(model, &Mesh::first(model, model.ribbon.thermal_energy, 0.1, 6), 2);
    Equation::new(model, drift, grid, 6, &mut Default::default(), &effort()).unwrap()
}

fn equilibrium(equation: &Equation) -> Vec<f64> {
    let (model, cells) = (equation.model, equation.grid.cells());
    equation.isotropic(model.fermi_dirac(cells, model.ribbon.thermal_energy, model.exclusion))
}

/// A state with something irregular in every harmonic.
fn rough(equation: &Equation, phase: f64) -> Vec<f64> {
    let mut state = equation.isotropic(Vec::new());
    state.iter_mut().enumerate().for_each(|(n, f)| *f = 0.3 + 0.2 * (phase * n as f64).sin());
    for row in state[equation.odd_start()..].chunks_mut(equation.grid.shells[ODD].len()) {
        (row[0], row[row.len() - 1]) = (0.0, 0.0);
    }
    state
}

#[test]
fn any_state_keeps_its_density() {
    for field in FIELDS {
        let model = model(&field);
        let equation = equation(&model, model.drift);
        let rate = equation.rate_at(&rough(&equation, 1.7), 1.0).0;
        let gained = equation.grid.cells().integral(&rate);
        assert!(gained.abs() < 1e-14 * sizes(&equation, &rate)[EVEN], "{gained}");
    }
}

#[test]
fn the_fermi_dirac_law_is_at_rest_to_rounding() {
    for temperature in [20.0, 300.0, 1000.0] {
        let model = model(&[("field_x", 0.0), ("temperature", temperature)]);
        let equation = equation(&model, [0.0; 2]);
        let rate = equation.rate_at(&equilibrium(&equation), 1.0).0;
        assert!(rate.iter().all(|rate| rate.abs() < 1e-11), "at {temperature} K");
    }
}

#[test]
fn the_energy_of_any_state_changes_by_the_work_less_the_powers() {
    for (field, temperature) in [(FIELDS[0], 300.0), (FIELDS[1], 300.0), (FIELDS[0], 10.0)] {
        let model = model(&[&field[..], &[("temperature", temperature)]].concat());
        let equation = equation(&model, model.drift);
        let state = rough(&equation, 1.7);
        let ([_, x, y], gained) =
            (equation.moments(&state), equation.moments(&equation.rate_at(&state, 1.0).0)[0]);
        let lost: f64 = equation.powers(&state).as_flattened().iter().sum();
        let work = model.drift[0] * x + model.drift[1] * y;
        assert!((gained + lost - work).abs() < 1e-10 * lost.abs(), "{gained} {lost} {work}");
    }
}

#[test]
fn a_thermal_gas_loses_its_heat_by_the_closed_forms() {
    const LEVEL: f64 = 0.4;
    // Far below the Bloch–Grüneisen temperature of 186 K, and with slow sound far above it.
    for (sound_speed, lattice, warmth) in [(2e4, 1.0, 2.0), (2e4, 0.1, 2.0), (200.0, 20.0, 30.0)] {
        let settings = [
            ("width", f64::INFINITY),
            ("temperature", lattice),
            ("sound_speed", sound_speed),
            ("field_x", 0.0),
        ];
        let ribbon = Ribbon::example(&settings);
        let model = Model::new(&ribbon, FermiGas::in_ribbon(&ribbon, LEVEL), true).alone(0);
        let [cold, warm] = [lattice, warmth].map(|kelvin| kelvin * BOLTZMANN);
        let grid = Grid::new(&model, &Mesh::first(&model, warm, 0.0, 2), 32);
        let equation =
            Equation::new(&model, [0.0; 2], grid, 2, &mut Default::default(), &effort()).unwrap();
        let state = equation.isotropic(model.fermi_dirac(equation.grid.cells(), warm, 1.0));
        let power = equation.powers(&state)[0][0] * model.density;

        let (fermi, sound) = (ribbon.fermi_velocity, ribbon.sound_speed);
        let common = 6.8f64.powi(2) / 2.0 / (ribbon.mass_density * HBAR.powi(5) * fermi.powi(3));
        let exact = if lattice < 5.0 {
            PI * PI * common * LEVEL * (warm.powi(4) - cold.powi(4)) / (15.0 * sound.powi(3))
        } else {
            common * LEVEL.powi(4) * (warm - cold) / (TAU * fermi.powi(3))
        };
        assert!((power / exact - 1.0).abs() < 5e-3, "at {lattice} K: {}", power / exact);
    }
}

#[test]
fn the_derivative_is_that_of_the_rate() {
    for field in FIELDS {
        let model = model(&field);
        let equation = equation(&model, model.drift);
        let (state, change) = (rough(&equation, 1.7), rough(&equation, 0.9));
        let [mut ahead, behind] = [1e-5, -1e-5].map(|size| {
            let mut moved = state.clone();
            add_multiple(&mut moved, size, &change);
            equation.rate_at(&moved, 1.0).0
        });
        add_multiple(&mut ahead, -1.0, &behind);
        let derivative = equation.derivative(&equation.rate_at(&state, 1.0).1, &change);
        for (difference, derivative) in ahead.iter().zip(derivative) {
            assert!((difference / 2e-5 - derivative).abs() < 1e-6 * (1.0 + derivative.abs()));
        }
    }
}

#[test]
fn time_steps_keep_the_density_and_are_of_third_order() {
    let model = model(&FIELDS[0]);
    let equation = equation(&model, model.drift);
    for (tolerance, swing) in [(None, 0.0), (Some(1e-10), 0.0), (None, 10.0), (Some(1e-10), 10.0)] {
        let [coarse, middle, fine] = [10, 20, 40].map(|steps| {
            let (mut state, shift) = (equilibrium(&equation), f64::from(steps) / (GAMMA * 0.2));
            for done in 0..steps {
                let share =
                    |part: f64| (swing * 0.2 * (f64::from(done) + part) / f64::from(steps)).cos();
                let (rate, about) = equation.rate_at(&state, share(0.0));
                let at = (&state[..], &about);
                let system = Implicit::new(&equation, at, shift, tolerance.is_some(), &effort());
                let change = step(&system.unwrap(), at, (&rate, share), tolerance, &effort());
                add_multiple(&mut state, 1.0, &change.unwrap()[0]);
            }
            assert!((equation.grid.cells().integral(&state) / model.electrons - 1.0).abs() < 1e-13);
            equation.moments(&state)[1]
        });
        let order = ((coarse - middle) / (middle - fine)).log2();
        assert!((order - 3.0).abs() < 0.3, "{order}");
    }
}

#[test]
fn the_edge_kernel_matches_a_direct_integral() {
    const POINTS: usize = 200;
    let model = model(&[("edge_range", 3.0)]).alone(0);
    // A vanishing oblique field brings in the sines, and damps nothing.
    let equation = equation(&model, [1e-30; 2]);
    for parity in [EVEN, ODD] {
        let (shells, harmonics) = (&equation.grid.shells[parity], equation.angles.of(parity));
        let shell = shells.locate(0.2).0;
        let (energy, stiffness) = (shells.centres[shell], model.ribbon.stiffness());
        let rate = 1e-3 * 4.56f64.powi(2) / 7.0 * (model.band_edge + energy)
            / (6.582_119_569e-4 * stiffness.powi(2));
        let sharpness = 3.0 * model.ribbon.radius(energy) / stiffness;
        let direct = |row: Harmonic, column: Harmonic| {
            let term = |n: usize| {
                let [from, to] = [n / POINTS, n % POINTS].map(|n| TAU * n as f64 / POINTS as f64);
                let shape = (-2.0 * (sharpness * (from.cos() - to.cos())).powi(2)).exp();
                row.at(from) * shape * (column.at(from) - column.at(to))
            };
            rate * (0..POINTS * POINTS).map(term).sum::<f64>() / (POINTS * POINTS) as f64
        };
        let entries = &equation.collisions[parity].elastic.entries;
        assert!(entries.len() >= 8);
        for (row, column, values) in entries {
            let error = values[shell] - direct(harmonics[*row], harmonics[*column]);
            assert!(error.abs() < 1e-7 * rate, "{row}, {column}: {error}");
        }
    }
}

#[test]
fn the_coefficients_of_a_forward_peak_match_a_direct_integral() {
    const POINTS: usize = 200_000;
    for (fermi_energy, distance, orders) in [(0.4, 0.4, 6), (0.1, 0.0, 6), (-0.3, 20.0, 24)] {
        let distances = [("impurity_distance", distance), ("substrate_distance", distance)];
        let ribbon = Ribbon::example(&[&Ribbon::ON_OXIDE[..], &distances].concat());
        for (name, kernel) in kernels(&ribbon, &FermiGas::in_ribbon(&ribbon, fermi_energy)) {
            let Shape::OfTransfer(shape) = &kernel.shape else { continue };
            let ends = [0.3, 0.3 + kernel.phonon_energy];
            let mut fourier = Fourier::new(&ribbon, &kernel, orders).unwrap();
            fourier.select(ends[0], &mut Default::default(), &effort()).unwrap();
            let shape = between(&ribbon, shape, ends);
            for order in [1, 2, orders - 1] {
                let angles = (0..POINTS).map(|n| TAU / 2.0 * (n as f64 + 0.5) / POINTS as f64);
                let term =
                    |angle: f64| shape(1.0 - angle.cos()) * (1.0 - (order as f64 * angle).cos());
                let error =
                    fourier.deficit(order) / (angles.map(term).sum::<f64>() / POINTS as f64) - 1.0;
                assert!(
                    error.abs() < if order < 3 { 3e-6 } else { 1e-3 },
                    "{name} {distance} {order}: {error}"
                );
            }
        }
    }
}

#[test]
fn a_band_of_varying_width_is_solved() {
    let count = 131;
    let mut entries: Vec<_> = (0..count).map(|n| (n, n, 5.0)).collect();
    for n in 0..count {
        let (near, far) = ((n + 1) % count, (n + 3 + n / 3).min(count - 1));
        entries.extend([(n, near.max(n), -1.0), (far, n, -0.1), (n, far, 1.5)]);
    }
    let exact: Vec<f64> = (0..count).map(|n| (n as f64).cos()).collect();
    let mut values = vec![0.0; count];
    entries.iter().for_each(|&(row, column, value)| values[row] += value * exact[column]);
    Banded::new(&reaches(count, &entries), entries).unwrap().solve(&mut values);
    assert!(values.iter().zip(exact).all(|(value, exact)| (value - exact).abs() < 1e-12));
}
