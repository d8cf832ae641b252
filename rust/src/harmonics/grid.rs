//! The staggered grid in energy: even harmonics lie at cell centres, and odd ones at cell bounds.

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
    fn new(bounds: Vec<f64>, centres: Vec<f64>, band_edge: f64) -> Self {
        let weight = |ends: &[f64]| (band_edge + (ends[0] + ends[1]) / 2.0) * (ends[1] - ends[0]);
        Self { weights: bounds.windows(2).map(weight).collect(), bounds, centres }
    }

    /// Cells, which hold their values in their middles.
    pub fn between(bounds: Vec<f64>, band_edge: f64) -> Self {
        let centres = bounds.windows(2).map(|ends| (ends[0] + ends[1]) / 2.0).collect();
        Self::new(bounds, centres, band_edge)
    }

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

pub const EVEN: usize = 0;
pub const ODD: usize = 1;

/// The shells of each parity: the cells for even harmonics, and for odd ones the intervals from one
/// cell centre to the next.
///
/// Odd harmonics are zero in their first and last shell, so nothing flows out of the grid.
#[derive(Clone)]
pub struct Grid {
    pub shells: [Shells; 2],
    /// At each inner bound, the share of the cell above it in a linear interpolation.
    pub upper_shares: Vec<f64>,
}

impl Grid {
    pub fn new(bounds: Vec<f64>, band_edge: f64) -> Self {
        let cells = Shells::between(bounds, band_edge);
        let Shells { bounds, centres, .. } = &cells;
        let around = [&[0.0], &centres[..], &bounds[centres.len()..]].concat();
        let share = |(pair, bound): (&[f64], &f64)| (bound - pair[0]) / (pair[1] - pair[0]);
        let upper_shares = centres.windows(2).zip(&bounds[1..]).map(share).collect();
        let odd = Shells::new(around, bounds.clone(), band_edge);
        Self { shells: [cells, odd], upper_shares }
    }

    pub fn cells(&self) -> &Shells {
        &self.shells[EVEN]
    }

    /// Appends to `out` one harmonic of the other parity, interpolated to the shells of `parity`.
    pub fn interpolate(&self, parity: usize, values: &[f64], out: &mut Vec<f64>) {
        let pairs = values.iter().zip(&values[1..]);
        if parity == EVEN {
            out.extend(pairs.map(|(lower, upper)| (lower + upper) / 2.0));
        } else {
            out.push(values[0]);
            let inner = pairs.zip(&self.upper_shares);
            out.extend(inner.map(|((lower, upper), share)| lower + share * (upper - lower)));
            out.push(values[values.len() - 1]);
        }
    }
}
