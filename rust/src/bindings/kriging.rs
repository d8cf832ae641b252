//! The kernel of the Gaussian process that interpolates the table of field-dependent mobility.

use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

/// The matrix of correlations between two sets of points: a product of Matérn kernels of order 7/2,
/// one for each coordinate.
#[pyfunction]
pub fn correlations<'py>(
    py: Python<'py>,
    first: PyReadonlyArray2<f64>,
    second: PyReadonlyArray2<f64>,
    lengths: PyReadonlyArray1<f64>,
) -> Bound<'py, PyArray2<f64>> {
    let scales = lengths.as_array().mapv(|length| 7f64.sqrt() / length);
    let [first, second] = [first, second].map(|points| &points.as_array() * &scales);
    let by_coordinate: Vec<Vec<f64>> = second.columns().into_iter().map(|x| x.to_vec()).collect();
    let mut products = Array2::ones((first.nrows(), second.nrows()));
    py.detach(|| {
        let mut distances = vec![0.0; second.nrows()];
        for (point, mut row) in first.rows().into_iter().zip(products.rows_mut()) {
            let row = row.as_slice_mut().expect("a new array is in order");
            distances.fill(0.0);
            for (own, others) in point.iter().zip(&by_coordinate) {
                for ((product, sum), other) in row.iter_mut().zip(&mut distances).zip(others) {
                    let r = (own - other).abs();
                    *product *= 1.0 + r * (1.0 + r * (0.4 + r * (1.0 / 15.0)));
                    *sum += r;
                }
            }
            row.iter_mut().zip(&distances).for_each(|(product, sum)| *product *= (-sum).exp());
        }
    });
    products.into_pyarray(py)
}
