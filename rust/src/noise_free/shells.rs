//! Intervals of energy, and the flows between them.

/// Consecutive intervals of energy, called shells, from the band edge up.
#[derive(Clone)]
pub struct Shells {
    pub bounds: Vec<f64>,
    /// Where each shell's values are held.
    pub centres: Vec<f64>,
    /// ∫ ε dε over each shell.
    pub weights: Vec<f64>,
}

impl Shells {
    pub fn new(bounds: Vec<f64>, centres: Vec<f64>, band_edge: f64) -> Self {
        let weight = |ends: &[f64]| (band_edge + (ends[0] + ends[1]) / 2.0) * (ends[1] - ends[0]);
        Self { weights: bounds.windows(2).map(weight).collect(), bounds, centres }
    }

    /// Cells, which hold their values in their middles.
    pub fn between(bounds: Vec<f64>, band_edge: f64) -> Self {
        let centres = bounds.windows(2).map(|ends| (ends[0] + ends[1]) / 2.0).collect();
        Self::new(bounds, centres, band_edge)
    }

    #[allow(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.centres.len()
    }

    pub fn top(&self) -> f64 {
        self.bounds[self.len()]
    }

    pub fn width(&self, shell: usize) -> f64 {
        self.bounds[shell + 1] - self.bounds[shell]
    }

    /// ∫ ε × values dε.
    pub fn integral(&self, values: &[f64]) -> f64 {
        self.weights.iter().zip(values).map(|(weight, value)| weight * value).sum()
    }

    /// The last shell whose centre is below `energy`, and the weight of the next one in a linear
    /// interpolation. Beyond the outer centres, the interpolation is constant.
    pub fn locate(&self, energy: f64) -> (usize, f64) {
        let below = self.centres.partition_point(|&centre| centre <= energy);
        let shell = below.clamp(1, self.len() - 1) - 1;
        let share =
            (energy - self.centres[shell]) / (self.centres[shell + 1] - self.centres[shell]);
        (shell, share.clamp(0.0, 1.0))
    }
}

/// The flows between two shells, in units of ∫ ε dε per ps, if one is full and the other empty.
#[derive(Clone, Copy)]
pub struct Transition {
    pub lower: usize,
    pub upper: usize,
    pub down: f64,
    pub up: f64,
}

impl Transition {
    /// Linearised about an isotropic `occupancy`, including the Pauli factors.
    #[inline]
    pub fn about(self, occupancy: &[f64], exclusion: f64) -> Self {
        let Self { lower, upper, down, up } = self;
        let [below, above] = [lower, upper].map(|n| (exclusion * occupancy[n]).clamp(0.0, 1.0));
        Self {
            down: down * (1.0 - below) + up * below,
            up: up * (1.0 - above) + down * above,
            ..self
        }
    }
}
