//! Tests of the discrete equation against conservation laws, finite differences and quadrature.

use super::Equation;
use crate::noise_free::gmres::{add_multiple, dot};
use crate::noise_free::implicit::Implicit;
use crate::noise_free::mesh::Mesh;
use crate::noise_free::problem::Problem;
use crate::noise_free::scheme::OnMesh;
use crate::noise_free::steady::Steady;
use crate::noise_free::{Effort, Equation as _, Model};
use crate::physics::armchair::{DIMER_SPACING, Subband};
use crate::physics::channels::kernels;
use crate::physics::constants::HBAR;
use crate::physics::fermi::FermiGas;
use crate::physics::form_factor::FormFactors;
use crate::physics::kernel::Shape;
use crate::physics::ribbon::Ribbon;
use std::f64::consts::{PI, TAU};
use std::sync::atomic::AtomicBool;

static RUNNING: AtomicBool = AtomicBool::new(false);

fn effort() -> Effort<'static> {
    Effort::new(f64::INFINITY, &RUNNING)
}

fn ribbon(dimer_lines: f64, changes: &[(&str, f64)]) -> Ribbon {
    let size = [("dimer_lines", dimer_lines), ("width", (dimer_lines + 1.0) * DIMER_SPACING)];
    Ribbon::example(&[&size, &Ribbon::ON_OXIDE[..], changes].concat())
}

fn model(dimer_lines: f64, changes: &[(&str, f64)]) -> Model {
    let ribbon = ribbon(dimer_lines, changes);
    Model::new(&ribbon, FermiGas::in_ribbon(&ribbon, 0.4), true)
}

fn equation(model: &Model, parts: usize) -> Equation<'_> {
    let mesh = Mesh::first(model, 0.026, 0.4, 0);
    Equation::on_mesh(model, &mesh, parts, &mut Default::default(), &effort()).unwrap()
}

fn thermal(equation: &Equation, thermal: f64) -> Vec<f64> {
    equation.isotropic(equation.model.fermi_dirac(
        equation.cells(),
        thermal,
        equation.model.exclusion,
    ))
}

/// A state with something irregular in every entry.
fn rough(equation: &Equation, phase: f64) -> Vec<f64> {
    (0..equation.weights().count()).map(|n| 0.3 + 0.2 * (phase * n as f64).sin()).collect()
}

#[test]
fn the_fermi_dirac_law_is_at_rest_to_rounding() {
    for (dimer_lines, temperature) in [(9.0, 4.0), (11.0, 300.0), (57.0, 20.0), (58.0, 600.0)] {
        let model = model(dimer_lines, &[("field_x", 0.0), ("temperature", temperature)]);
        let equation = equation(&model, 2);
        let rate = equation.rate_at(&thermal(&equation, model.ribbon.thermal_energy), 1.0).0;
        assert!(rate.iter().all(|rate| rate.abs() < 1e-9), "{dimer_lines} at {temperature} K");
    }
}

#[test]
fn any_state_keeps_its_density_and_gains_the_work_less_the_powers() {
    for dimer_lines in [9.0, 57.0] {
        let model = model(dimer_lines, &[]);
        let equation = equation(&model, 2);
        let state = rough(&equation, 1.7);
        let rate = equation.rate_at(&state, 1.0).0;
        assert!(equation.cells().integral(&rate).abs() < 1e-13 * equation.sizes(&rate)[0]);
        let lost: f64 = equation.powers(&state).as_flattened().iter().sum();
        let work = model.drift[0] * equation.moments(&state)[1];
        assert!((equation.moments(&rate)[0] + lost - work).abs() < 1e-10 * lost.abs());
    }
}

#[test]
fn the_derivative_is_that_of_the_rate_and_the_whole_factors_invert_it() {
    let model = model(23.0, &[]);
    let equation = equation(&model, 1);
    let (state, change) = (rough(&equation, 1.7), rough(&equation, 0.9));
    let [mut ahead, behind] = [1e-4, -1e-4].map(|size| {
        let mut moved = state.clone();
        add_multiple(&mut moved, size, &change);
        equation.rate_at(&moved, 1.0).0
    });
    add_multiple(&mut ahead, -1.0, &behind);
    let (rate, about) = equation.rate_at(&state, 1.0);
    for (difference, derivative) in ahead.iter().zip(equation.derivative(&about, &change)) {
        assert!((difference / 2e-4 - derivative).abs() < 1e-6 * (1.0 + derivative.abs()));
    }
    equation.note_stall();
    let system = Implicit::new(&equation, (&state, &about), 1.0, true, &effort()).unwrap();
    assert!(system.solve((&state, &about), &rate, 1e-4, &effort()).unwrap().iterations <= 1);
}

#[test]
fn the_steady_state_converges_at_second_order() {
    for dimer_lines in [11.0, 13.0, 32.0] {
        let model = model(dimer_lines, &[("elastic_acoustics", 1.0), ("field_x", 2.0)]);
        let steady = Steady { model: &model, tolerance: 1e-7, details: false };
        let [coarse, middle, fine] = [4, 8, 16].map(|parts| {
            steady.solve(&equation(&model, parts), None, &[], &effort()).unwrap().values[1]
        });
        let order = ((coarse - middle) / (middle - fine)).log2();
        assert!((order - 2.0).abs() < 0.3, "{dimer_lines}: {order}");
    }
}

#[test]
fn a_warm_gas_cools_as_a_sum_over_all_pairs_of_states_says() {
    const POINTS: usize = 3000;
    // The δ of the energy is a Gaussian far wider than a step, and far narrower than a phonon.
    let (model, warmth, blur) = (model(21.0, &[("sound_speed", 1e5)]).alone(1), 0.06, 1.5e-3);
    let (ribbon, (kernel, speed)) = (&model.ribbon, model.sound().unwrap());
    let mesh = Mesh::first(&model, warmth, 0.6, 0);
    let equation =
        Equation::on_mesh(&model, &mesh, 32, &mut Default::default(), &effort()).unwrap();
    let power = equation.powers(&thermal(&equation, warmth))[0][0];

    let (gas, step) = (model.gas.at_temperature(warmth), 2.6 / POINTS as f64);
    let momenta = || (0..POINTS).map(|n| (n as f64 + 0.5) * step - 1.3);
    let state = |subband: Subband, momentum: f64| {
        let energy = momentum.hypot(subband.mass);
        (subband, momentum, energy, 1.0 / (1.0 + ((energy - gas.fermi_energy) / warmth).exp()))
    };
    let states: Vec<_> =
        model.subbands(1.2).flat_map(|j| momenta().map(move |k| state(j, k))).collect();
    let (unit, mut exact) = (ribbon.stiffness() / ribbon.width, 0.0);
    for &(j, k, low, f) in &states {
        // The phonon across the ribbon, with the δ solved.
        let limits = [2.0 * speed * k, speed * PI * unit, 4.0 * ribbon.thermal_energy];
        let phonon = 0.5 / limits.iter().map(|limit| limit.powi(-2)).sum::<f64>().sqrt();
        let (_, momentum, high, g) = state(j, ((low + phonon).powi(2) - j.mass.powi(2)).sqrt());
        let shape = 1.0 + (k.abs() * momentum + j.mass * j.mass) / (low * high);
        let [down, up] = [-phonon, phonon].map(|gain| kernel.rate_slope(ribbon, gain));
        let net = down * g * (1.0 - f) - up * f * (1.0 - g);
        exact += phonon * net * shape * (2.0 * phonon / limits[1]) * high / (momentum * step);
        for &(other, momentum, high, g) in states.iter().filter(|state| state.2 > low) {
            let order = j.index.abs_diff(other.index) as f64;
            let phonon = speed * ((k - momentum).powi(2) + (PI * unit * order).powi(2)).sqrt();
            if (high - low - phonon).abs() < 6.0 * blur {
                let delta =
                    (-((high - low - phonon) / blur).powi(2) / 2.0).exp() / (blur * TAU.sqrt());
                let shape = 1.0 + (k * momentum + j.mass * other.mass) / (low * high);
                let [down, up] = [-phonon, phonon].map(|gain| kernel.rate_slope(ribbon, gain));
                let net = down * g * (1.0 - f) - up * f * (1.0 - g);
                exact += phonon * net * shape * delta * if order == 0.0 { 1.0 } else { 0.5 };
            }
        }
    }
    exact *= (unit * step).powi(2) / (2.0 * model.electrons);
    assert!((power / exact - 1.0).abs() < 5e-3, "{}", power / exact);
}

#[test]
fn form_factors_match_a_direct_integral() {
    let ribbon = ribbon(30.0, &[("impurity_distance", 0.1)]);
    for (name, kernel) in kernels(&ribbon, &FermiGas::in_ribbon(&ribbon, 0.4)) {
        let Shape::OfTransfer(transfer) = &kernel.shape else { continue };
        let table = FormFactors::new(&ribbon, transfer, 5);
        for (m, along) in [(0, 0.02), (0, 1.0), (1, 0.05), (2, 0.7), (5, 0.3)] {
            let (peak, mut sums) = (PI * m as f64, [0.0; 2]);
            for x in (0..2_000_000).map(|n| (f64::from(n) + 0.5) * 5e-3) {
                let square = 2.0 * x * x * (1.0 - (x - peak).cos()) / (x * x - peak * peak).powi(2);
                let (q, weight) = ((x / ribbon.width).hypot(along), square * 5e-3 / PI);
                add_multiple(
                    &mut sums,
                    weight * if m == 0 { 1.0 } else { 2.0 },
                    &[transfer.bare(q), 1.0 / q],
                );
            }
            let exact = sums[0] / (1.0 + transfer.screening.unwrap_or(0.0) * sums[1]).powi(2);
            let error = table.at(m, along * HBAR * 1e3) / exact - 1.0;
            assert!(error.abs() < 2e-4, "{name} {m} {along}: {error}");
        }
    }
}

#[test]
fn the_gas_matches_direct_integration() {
    for (dimer_lines, level, temperature) in
        [(9.0, 0.2, 300.0), (57.0, 0.3606, 4.0), (398.0, 0.0, 600.0)]
    {
        let at = |temperature: f64| ribbon(dimer_lines, &[("temperature", temperature)]);
        let (ribbon, hot) = (at(temperature), at(3.0 * temperature));
        let gas = FermiGas::in_ribbon(&ribbon, level);
        let momenta: Vec<f64> = (0..100_000).map(|n| (f64::from(n) + 0.5) * 2e-5).collect();
        let (mut electrons, mut energy) = (0.0, 0.0);
        for subband in Model::new(&ribbon, gas, true).subbands(2.0) {
            let u: Vec<f64> = momenta.iter().map(|&momentum| subband.energy(momentum)).collect();
            let f =
                |u: &f64| 1.0 / (1.0 + ((u + gas.band_edge - level) / gas.thermal_energy).exp());
            let f: Vec<f64> = u.iter().map(f).collect();
            (electrons, energy) = (electrons + f.iter().sum::<f64>(), energy + dot(&u, &f));
        }
        let density = 2.0 * electrons * 2e-5 / (PI * ribbon.stiffness() * ribbon.width);
        assert!((gas.density() / density - 1.0).abs() < 1e-5, "{dimer_lines}");
        assert!((gas.mean_kinetic_energy() * electrons / energy - 1.0).abs() < 3e-5);
        let [above, below] =
            [1e-7, -1e-7].map(|x| FermiGas::in_ribbon(&ribbon, level + x).density());
        assert!((gas.compressibility() * 2e-7 / (above - below) - 1.0).abs() < 1e-4);
        let warmer = FermiGas::with_density(hot.band(), gas.density());
        let found = gas.heated_to(warmer.mean_kinetic_energy());
        assert!((found.thermal_energy / hot.thermal_energy - 1.0).abs() < 1e-6);
    }
}
