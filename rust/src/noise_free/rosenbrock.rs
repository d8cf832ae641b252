//! One time step of ROS34PW2 (Rang and Angermann, BIT 45, 761, 2005).
//!
//! It is linearly implicit and L-stable, and of third order with any approximate Jacobian. An
//! embedded step of second order gives its error.

use super::effort::{Effort, Failure};
use super::gmres::add_multiple;
use super::implicit::Implicit;
use super::scheme::Equation;

pub const GAMMA: f64 = 0.435_866_521_508_459;
const ALPHA: [[f64; 4]; 4] = [
    [0.0; 4],
    [0.871_733_043_016_918, 0.0, 0.0, 0.0],
    [0.844_570_600_153_694_2, -0.112_990_642_364_841_85, 0.0, 0.0],
    [0.0, 0.0, 1.0, 0.0],
];
/// The part of the matrix Γ below its diagonal.
const BELOW: [[f64; 4]; 4] = [
    [0.0; 4],
    [-0.871_733_043_016_918, 0.0, 0.0, 0.0],
    [-0.903_380_570_130_440_8, 0.054_180_672_388_095_326, 0.0, 0.0],
    [0.242_123_807_060_953_46, -1.223_250_583_904_514_7, 0.545_260_255_335_102_1, 0.0],
];
const THIRD_ORDER: [f64; 4] =
    [0.242_123_807_060_953_46, -1.223_250_583_904_514_7, 1.545_260_255_335_102, GAMMA];
const SECOND_ORDER: [f64; 4] =
    [0.378_109_031_458_193_7, -0.096_042_292_212_423_18, 0.5, 0.217_933_260_754_229_5];
/// The part of a step over which the field's slope is taken.
const NUDGE: f64 = 1e-4;

/// The change of the state in one step of `system`, and its error. With a `tolerance`, the stages
/// use the true Jacobian, which is needed if the step spans many phonon collisions.
///
/// `share` gives the field along x at each part of the step, from 0 to 1.
pub fn step<'a, E: Equation<'a>>(
    system: &Implicit<'_, 'a, E>,
    (state, about): (&[f64], &E::Linearisation),
    (first_rate, share): (&[f64], impl Fn(f64) -> f64),
    tolerance: Option<f64>,
    effort: &Effort,
) -> Result<[Vec<f64>; 2], Failure> {
    let combined = |weights: &[f64], stages: &[Vec<f64>]| {
        let mut sum = vec![0.0; state.len()];
        weights
            .iter()
            .zip(stages)
            .for_each(|(&weight, stage)| add_multiple(&mut sum, weight, stage));
        sum
    };
    // Δt ∂f/∂t at a fixed state. Without it, a step far longer than a collision loses its order.
    let (equation, change) = (system.equation, (share(NUDGE) - share(0.0)) / NUDGE);
    let trend = if change == 0.0 { Vec::new() } else { equation.drift_term(state, [change, 0.0]) };
    // Stage i is k = Δt f(y + Σ αk) + Δt J (γk + Σ Γk) + Δt (γ + Σ Γ) × trend. Solving for the sum
    // in the first brackets spares every product with J.
    let mut stages: Vec<Vec<f64>> = Vec::new();
    for (alpha, below) in ALPHA.iter().zip(&BELOW) {
        let mut point = combined(alpha, &stages);
        add_multiple(&mut point, 1.0, state);
        let mut right = match stages.len() {
            0 => first_rate.to_vec(),
            _ => equation.rate_at(&point, share(alpha.iter().sum())).0,
        };
        add_multiple(&mut right, GAMMA + below.iter().sum::<f64>(), &trend);
        let earlier = combined(below, &stages);
        add_multiple(&mut right, system.shift, &earlier);
        let mut stage = match tolerance {
            Some(tolerance) => system.solve((state, about), &right, tolerance, effort)?.solution,
            None => system.approximate(&right, effort)?,
        };
        stage.iter_mut().zip(earlier).for_each(|(sum, earlier)| *sum = (*sum - earlier) / GAMMA);
        stages.push(stage);
    }
    let difference: [f64; 4] = std::array::from_fn(|n| THIRD_ORDER[n] - SECOND_ORDER[n]);
    Ok([combined(&THIRD_ORDER, &stages), combined(&difference, &stages)])
}
