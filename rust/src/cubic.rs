//! Interpolation by the cubic through four neighbouring points.

/// For points at 0, 1, 2 and so on: the first of the four to use at a position, and their weights.
pub fn even_stencil(position: f64, count: usize) -> (usize, [f64; 4]) {
    let first = (position as usize).clamp(1, count - 3) - 1;
    let t = position - first as f64;
    let (a, b) = (t * (t - 1.0), (t - 2.0) * (t - 3.0));
    (first, [(1.0 - t) * b / 6.0, t * b / 2.0, a * (3.0 - t) / 2.0, a * (t - 2.0) / 6.0])
}

pub fn weighted(weights: &[f64; 4], values: &[f64]) -> f64 {
    let values = &values[..4];
    (weights[0] * values[0] + weights[2] * values[2])
        + (weights[1] * values[1] + weights[3] * values[3])
}

/// The Lagrange basis polynomials for four unevenly spaced points.
#[derive(Clone, Copy)]
pub struct Lagrange {
    points: [f64; 4],
    factors: [f64; 4],
}

impl Lagrange {
    pub fn through(points: [f64; 4]) -> Self {
        let others = |n: usize| (1..4).map(|k| points[n] - points[(n + k) % 4]).product::<f64>();
        Self { points, factors: std::array::from_fn(|n| 1.0 / others(n)) }
    }

    /// The weights of the value, and those of the slope.
    pub fn weights(&self, at: f64) -> [[f64; 4]; 2] {
        let [a, b, c, d] = self.points.map(|point| at - point);
        let values = [b * c * d, a * c * d, a * b * d, a * b * c];
        let (front, back) = (a * b, c * d);
        let slopes =
            [back + b * (c + d), back + a * (c + d), front + d * (a + b), front + c * (a + b)];
        [values, slopes].map(|terms| std::array::from_fn(|n| terms[n] * self.factors[n]))
    }
}
