//! The Galerkin projection of a particle's wave-vector on the polynomials, by quadrature.

use super::band::WaveVector;
use super::block::{Block, Frame};
use super::node::Node;
use crate::simd::{Floats, Kernel, Lanes};

/// A matrix with a column for each node, as a list of rows.
pub type Matrix = Vec<Vec<f64>>;

/// The map from values at the nodes to the values there of their truncated expansion.
pub struct Projection(Vec<Vec<f32>>);

impl Projection {
    /// `matrix` acts on k. The nodes' fields share one waveform, so they are projected here, in place.
    pub fn new(matrix: &Matrix, nodes: &mut [Node]) -> Self {
        // The engine holds ħv_F k, and v_F may differ between nodes.
        let scales: Vec<f64> = nodes.iter().map(|node| node.equilibrium.stiffness).collect();
        let drifts: Vec<_> =
            nodes.iter().map(|node| [node.drift[0], node.drift[1], node.drive]).collect();
        let mut rows = Vec::new();
        for ((row, node), scale) in matrix.iter().zip(nodes).zip(&scales) {
            let row: Vec<f64> =
                row.iter().zip(&scales).map(|(entry, from)| entry * scale / from).collect();
            [node.drift[0], node.drift[1], node.drive] = [0, 1, 2].map(|part| {
                row.iter().zip(&drifts).map(|(entry, drift)| entry * drift[part]).sum()
            });
            rows.push(row.iter().map(|&entry| entry as f32).collect());
        }
        Self(rows)
    }

    /// The projected wave-vector at `node`, from the wave-vectors at all nodes.
    #[inline(always)]
    pub fn at<S: Lanes>(&self, node: usize, values: &[WaveVector<S>]) -> WaveVector<S> {
        let mut sum = [Floats::splat(values[0][0].0, 0.0); 2];
        for (&entry, [x, y]) in self.0[node].iter().zip(values) {
            sum = [x.mul_add(entry, sum[0]), y.mul_add(entry, sum[1])];
        }
        sum
    }
}

/// Projects every particle of a block at time 0, when the drifting and laboratory frames coincide.
pub struct ProjectStart<'a>(pub &'a Projection, pub &'a mut Block);

impl Kernel for ProjectStart<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Self(projection, block) = self;
        let mut values = Vec::new();
        for at in (0..block.len).step_by(S::COUNT) {
            values.clear();
            for node in 0..block.stored.len() {
                values.push(block.load(simd, node, at));
            }
            for (node, [x, y]) in block.stored.iter_mut().enumerate() {
                let projected = projection.at(node, &values);
                projected[0].store(x, at);
                projected[1].store(y, at);
            }
        }
    }
}

/// One node's values in one block, as laboratory wave-vectors in 1/nm.
pub fn wave_vectors<'a>(
    block: &'a Block,
    index: usize,
    node: &Node,
    step: u32,
) -> impl Iterator<Item = [f64; 2]> + 'a {
    let (frame, scale) = (Frame::new(node.shift(step.into())), 1.0 / node.equilibrium.stiffness);
    (0..block.len).map(move |at| {
        frame
            .to_laboratory(block.load(crate::simd::Scalar, index, at))
            .map(|value| value.sum() * scale)
    })
}
