//! The shells of one subband, and their weights.

use crate::noise_free::Model;
use crate::physics::armchair::Subband;

/// The shells from the subband's edge up.
pub struct Branch {
    pub subband: Subband,
    /// The u and the κ of their bounds.
    pub bounds: Vec<[f64; 2]>,
    /// The index of each among the shells of all subbands.
    pub indices: Vec<usize>,
}

impl Branch {
    pub fn new(subband: Subband, bounds: impl Iterator<Item = f64>, indices: Vec<usize>) -> Self {
        Self { subband, bounds: bounds.map(|u| [u, subband.momentum(u)]).collect(), indices }
    }

    /// The u halfway through a shell.
    pub fn middle(&self, shell: usize) -> f64 {
        (self.bounds[shell][0] + self.bounds[shell + 1][0]) / 2.0
    }
}

/// ħv_F/W. A shell's weight is this times its width in κ, as a sheet's is ∫ ε dε.
pub fn weight_of_momentum(model: &Model) -> f64 {
    model.ribbon.stiffness() / model.ribbon.width
}
