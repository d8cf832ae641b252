//! The charges on the terminals, from the net density N along a solved channel.
//!
//! Q_g = eW ∫ N dx, and the drain has Ward and Dutton's share, Q_d = −eW ∫ (x/L) N dx. Both are
//! divided by the conductance I/V_d, which keeps them smooth over the decades below threshold.

use super::channel::{Channel, Extent, NO_BIAS};
use super::panels::RULE;
use super::sheet::Spot;
use crate::physics::constants::CHARGE;

/// The integral from a panel's start to each point of `RULE`, as weights of the three values.
/// This is the matrix of the Gauss–Legendre Runge–Kutta method.
const UP_TO: [[f64; 3]; 3] = [
    [5.0 / 36.0, -0.035_976_667_524_938_9, 0.009_789_444_015_308_3],
    [0.300_263_194_980_864_6, 2.0 / 9.0, -0.022_485_417_203_086_8],
    [0.267_988_333_762_469_5, 0.480_421_111_969_383_3, 5.0 / 36.0],
];
/// Above this, in Ω, the densities may underflow, and are divided by the conductance as logarithms.
const MOST_RESISTANCE: f64 = 1e200;
const SQUARE_MICROMETRE: f64 = 1e-8;

/// A channel that carries a given current.
#[derive(Clone, Copy)]
pub struct Profile {
    pub open: Extent,
    /// The charges of the gate and of the drain, divided by the conductance, in C/S.
    pub charges: [f64; 2],
}

impl Profile {
    /// Integrates along the channel. `conductance` is the logarithm ln(I/V_d).
    pub fn of(channel: &Channel, conductance: f64) -> Self {
        let (sheet, drain) = (channel.sheet, channel.bias.drain);
        let resistance = (-conductance).exp();
        let net = |spot: &Spot| {
            if resistance < MOST_RESISTANCE {
                return spot.net_density * resistance;
            }
            (spot.densities[0] - conductance).exp() - (spot.densities[1] - conductance).exp()
        };
        // These are ∫ dx, ∫ N dx and ∫ x N dx, with x from the end where the gate drive is lower.
        let (mut length, mut total, mut moment) = (0.0, 0.0, 0.0);
        let (mut panel, mut count, mut open) = ([(0.0, 0.0); 3], 0, Extent::default());
        channel.slices(conductance, |slice| {
            panel[count % 3] = (slice.length(), net(&slice.spot));
            count += 1;
            if drain.abs() >= NO_BIAS {
                open.add(slice);
            }
            if count % 3 == 0 {
                let start = length;
                for ((piece, density), row) in panel.into_iter().zip(UP_TO) {
                    let within: f64 = (0..3).map(|n| row[n] * panel[n].0 / RULE[n].1).sum();
                    length += piece;
                    total += piece * density;
                    moment += piece * density * (start + within);
                }
            }
        });
        let (mean, far_share) = if drain.abs() < NO_BIAS || length == 0.0 {
            // The channel is uniform, or all of its length is at the end with more carriers.
            let [low, high] = channel.ends(conductance).each_ref().map(net);
            let mean = if low.abs() > high.abs() { low } else { high };
            (mean, mean / 2.0)
        } else {
            (total / length, moment / (length * length))
        };
        let drain_share = if drain > 0.0 { mean - far_share } else { far_share };
        let scale = CHARGE * sheet.device.width * sheet.device.length * SQUARE_MICROMETRE;
        Self { open, charges: [scale * mean, -scale * drain_share] }
    }
}
