//! The temperatures of one gas at many mean energies, as the rows of a history have them.

use super::fermi::FermiGas;
use std::collections::HashMap;

/// A history is read off a table, which is filled as it is needed. This is its step in the
/// logarithm of the heat. Linear interpolation is then right to 1e-7.
const STEP: f64 = 0.0015;

pub struct Thermometer {
    gas: FermiGas,
    cold: f64,
    /// The heat and k_B T at some whole multiples of `STEP`.
    table: Option<HashMap<i64, [f64; 2]>>,
    /// The two entries around the last heat.
    last: [[f64; 2]; 2],
}

impl Thermometer {
    pub fn new(gas: FermiGas, rows: usize) -> Self {
        let table = (rows > 1).then(HashMap::new);
        Self { gas, cold: gas.cold_kinetic_energy(), table, last: [[0.0; 2]; 2] }
    }

    /// The k_B T of [`FermiGas::heated_to`].
    pub fn thermal_energy(&mut self, kinetic: f64) -> f64 {
        let Self { gas, cold, table, last } = self;
        let heat = kinetic - *cold;
        let Some(table) = table.as_mut().filter(|_| heat > 0.0) else {
            return gas.heated_to(kinetic).thermal_energy;
        };
        if !(last[0][0]..last[1][0]).contains(&heat) {
            let entry = |index: i64| {
                let heat = (STEP * index as f64).exp();
                [heat, gas.heated_to(*cold + heat).thermal_energy]
            };
            let below = (heat.ln() / STEP).floor() as i64;
            *last = [below, below + 1].map(|n| *table.entry(n).or_insert_with(|| entry(n)));
        }
        let [[low, cool], [high, warm]] = *last;
        cool + (warm - cool) * (heat - low) / (high - low)
    }
}

#[test]
fn the_table_matches_the_direct_solution() {
    use super::ribbon::Ribbon;
    for level in [0.0, 0.4] {
        let gas = FermiGas::in_ribbon(&Ribbon::example(&[]), level);
        let mut thermometer = Thermometer::new(gas, usize::MAX);
        for step in 0..3000 {
            let thermal = 1e-3 * 1.002f64.powi(step);
            let kinetic = gas.at_temperature(thermal).mean_kinetic_energy();
            let direct = gas.heated_to(kinetic).thermal_energy;
            assert!((thermometer.thermal_energy(kinetic) / direct - 1.0).abs() < 1e-7);
        }
    }
}
