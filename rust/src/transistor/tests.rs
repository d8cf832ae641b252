//! Tests the transistor against closed forms, with synthetic mobility tables.

use super::*;
use crate::physics::band::Band;
use crate::physics::constants::{BOLTZMANN, CHARGE};

const SCALED_LEVELS: Axis = Axis { first: -4.0, step: 0.5, count: 30 };
const MOBILITY: f64 = 2000.0;

fn device(edge: f64, temperature: f64) -> Device {
    let band = Band {
        edge,
        thermal_energy: BOLTZMANN * temperature,
        fermi_velocity: 1000.0,
        armchair: None,
    };
    Device {
        film: Film { band, puddle_potential: 0.0 },
        gate: Gate { capacitance: 1e-9, share: 1.0, neutral_voltage: 0.0 },
        temperature,
        width: 2.0,
        length: 5.0,
        contacts: [0.0; 2],
        thermal_resistance: 0.0,
        ballistic_limit: false,
    }
}

/// Solves a device with v = μF/(1 + F/`saturating`), or in linear response without `saturating`.
fn operate(device: Device, saturating: Option<f64>, gate: f64, drain: f64) -> Operation {
    let count = if saturating.is_some() { 161 } else { 1 };
    let fields = Axis { first: 10_f64.ln() - 20.0, step: 0.125, count };
    let factor = |n: usize| {
        let field = fields.at((n % count) as f64).exp();
        1.0 / (1.0 + saturating.map_or(0.0, |its| field / its))
    };
    let values: Vec<f64> = (0..SCALED_LEVELS.count * count).map(factor).collect();
    let table = MobilityTable {
        scaled_levels: SCALED_LEVELS,
        factor_levels: SCALED_LEVELS,
        fields,
        carriers: [&[MOBILITY; SCALED_LEVELS.count]; 2],
        factors: [&values; 2],
        modes: None,
    };
    let tables = vec![table; if device.thermal_resistance > 0.0 { 12 } else { 1 }];
    let bias = Bias { gate, drain };
    Transistor::new(device, tables, 1.1, 1, &[bias]).operate(bias, Wanted::Slope, None)
}

fn assert_close(found: f64, exact: f64, tolerance: f64) {
    assert!((found / exact - 1.0).abs() < tolerance, "{found} is not {exact}");
}

#[test]
fn a_thick_oxide_gives_the_square_law_and_its_saturation() {
    let factor = MOBILITY * 1e-9 * 2.0 / 5.0;
    for (gate, drain) in [(3e3, 10.0), (3e3, 2e3), (-3e3, 1e3)] {
        let exact = factor * (f64::abs(gate) - f64::signum(gate) * drain / 2.0);
        let found = operate(device(0.0, 30.0), None, gate, drain);
        assert_close(found.conductance.exp(), exact, 3e-4);
        assert_close(found.slope, f64::signum(gate) * factor / exact, 3e-3);
    }
    // A velocity that saturates divides the current by 1 + V/(L F_s).
    let found = operate(device(0.0, 30.0), Some(1.0), 3e3, 10.0);
    assert_close(found.conductance.exp(), factor * 2995.0 / 3.0, 3e-4);
}

#[test]
fn a_thick_oxide_gives_the_charges_of_the_square_law() {
    let oxide = 1e-9 * 2.0 * 5.0 * 1e-8;
    for drain in [0.0, 10.0, 2e3, -1.5e3] {
        let found = operate(device(0.0, 30.0), None, 3e3, drain);
        // Ward and Dutton's closed forms, in the drives at the source and at the drain.
        let (s, d, conductance) = (3e3, 3e3 - drain, found.conductance.exp());
        let gate = 2.0 / 3.0 * (s * s + s * d + d * d) / (s + d);
        let cubic = 2.0 * s * s * s + 4.0 * s * s * d + 6.0 * s * d * d + 3.0 * d * d * d;
        let share = -2.0 / 15.0 * cubic / (s + d).powi(2);
        let capacitance = 2.0 / 3.0 * (1.0 + 2.0 * s * d / (s + d).powi(2));
        assert_close(found.charges[0] * conductance, oxide * gate, 3e-4);
        assert_close(found.charges[1] * conductance, oxide * share, 3e-4);
        assert_close(found.capacitance * conductance, oxide * capacitance, 3e-3);
        assert_close(found.output_slope, 2.0 * d / (s + d), 3e-4);
    }
}

#[test]
fn below_threshold_the_current_is_that_of_diffusion() {
    for (temperature, depth) in [(300.0, 0.0), (300.0, 0.01), (300.0, 0.04), (4.0, 0.0)] {
        let mut device = device(1.0, temperature);
        (device.film.puddle_potential, device.gate.capacitance) = (depth, 1e-4);
        let (thermal, drain) = (device.film.band.thermal_energy, 0.1);
        // Gaussian puddles multiply Boltzmann's density by exp(s²/2(k_BT)²).
        let density = device.film.log_density(0.5) + (depth / thermal).powi(2) / 2.0;
        let rest = CHARGE * MOBILITY * 0.4 * thermal * -(-drain / thermal).exp_m1() / drain;
        let found = operate(device, None, 0.5, drain);
        assert!((found.conductance - density - rest.ln()).abs() < 1e-4);
        assert_close(found.slope, 1.0 / thermal, 1e-4);
    }
}

#[test]
fn deep_puddles_leave_the_density_of_a_half_gaussian() {
    let mut cold = device(0.0, 1.0);
    cold.film.puddle_potential = 0.05;
    let exact =
        0.05_f64.powi(2) / 2.0 / (std::f64::consts::PI * cold.film.band.stiffness().powi(2));
    assert_close(operate(cold, None, 0.0, 0.0).densities[0], exact * 1e14, 1e-4);
}

#[test]
fn contacts_add_and_the_heat_balances() {
    let bare = operate(device(0.0, 300.0), None, 3e3, 1.0).conductance.exp();
    let wired = Device { contacts: [100.0, 7.0], thermal_resistance: 1e5, ..device(0.0, 300.0) };
    let found = operate(wired, None, 3e3, 1.0);
    let current = 1.0 / (1.0 / bare + 200.0);
    assert_close(found.conductance.exp(), current, 1e-3);
    assert_close(found.temperature - 300.0, 1e5 * current * current / bare, 1e-3);
    assert!(operate(wired, None, 3e3, 10.0).feedback.is_infinite());
}
