//! GMRES (Saad and Schultz, 1986), which solves Ax = b from products with A alone.

use super::effort::Failure;

const MOST_ITERATIONS: usize = 60;

pub struct Outcome {
    pub solution: Vec<f64>,
    pub iterations: usize,
    /// The norm of the residual, relative to that of b.
    pub residual: f64,
}

/// y += factor × x.
#[inline(always)]
pub fn add_multiple(y: &mut [f64], factor: f64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// Σ xy. Four running sums, added in a fixed order, let the compiler vectorise the loop.
pub fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<4>(), y.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (x, y) in x.iter().zip(y) {
        sums = std::array::from_fn(|lane| sums[lane] + x[lane] * y[lane]);
    }
    sums.iter().sum::<f64>() + x_rest.iter().zip(y_rest).map(|(x, y)| x * y).sum::<f64>()
}

/// Iterates until the residual has fallen to `tolerance`, in the norm that weights each square by
/// its entry of `weights`.
pub fn gmres(
    mut multiply: impl FnMut(&[f64]) -> Result<Vec<f64>, Failure>,
    mut vector: Vec<f64>,
    weights: &[f64],
    tolerance: f64,
) -> Result<Outcome, Failure> {
    let weighted = |x: &[f64]| -> Vec<f64> { x.iter().zip(weights).map(|(x, w)| x * w).collect() };
    let first = dot(&vector, &weighted(&vector)).sqrt();
    // The orthonormal vectors, each beside its weighted copy.
    let mut basis: Vec<[Vec<f64>; 2]> = Vec::new();
    // Givens rotations keep the columns triangular, and leave the residual last in `target`.
    let (mut columns, mut rotations) = (Vec::<Vec<f64>>::new(), Vec::<[f64; 2]>::new());
    let (mut target, mut norm) = (vec![first], first);
    while target[basis.len()].abs() > tolerance * first && basis.len() < MOST_ITERATIONS {
        vector.iter_mut().for_each(|entry| *entry /= norm);
        let next = multiply(&vector)?;
        basis.push([weighted(&vector), std::mem::replace(&mut vector, next)]);
        let mut column = Vec::new();
        for [weighted, direction] in &basis {
            column.push(dot(&vector, weighted));
            add_multiple(&mut vector, -column[column.len() - 1], direction);
        }
        norm = dot(&vector, &weighted(&vector)).sqrt();
        for (row, &[cosine, sine]) in rotations.iter().enumerate() {
            let (upper, lower) = (column[row], column[row + 1]);
            column[row] = cosine * upper + sine * lower;
            column[row + 1] = cosine * lower - sine * upper;
        }
        let last = rotations.len();
        let length = column[last].hypot(norm);
        rotations.push([column[last] / length, norm / length]);
        target.push(-target[last] * norm / length);
        target[last] *= column[last] / length;
        column[last] = length;
        columns.push(column);
    }

    let residual = if first == 0.0 { 0.0 } else { target[basis.len()].abs() / first };
    let mut solution = vec![0.0; vector.len()];
    for (row, column) in columns.iter().enumerate().rev() {
        let factor = target[row] / column[row];
        add_multiple(&mut target[..row], -factor, column);
        add_multiple(&mut solution, factor, &basis[row][1]);
    }
    if !residual.is_finite() {
        return Err(Failure::Diverged);
    }
    Ok(Outcome { solution, iterations: basis.len(), residual })
}
