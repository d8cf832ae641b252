//! The particle method. `docs/architecture.md` follows one window of steps through these files.

mod block;
mod clock;
mod collide;
mod ensemble;
mod gas;
mod grid;
mod moments;
mod node;
mod noise;
mod projection;
mod queue;
mod random;
mod scan;
mod scheme;
mod start;
mod team;
#[cfg(test)]
mod tests;
mod worker;

pub use collide::Tally;
pub use ensemble::{Ensemble, NodeState};
pub use moments::Row;
pub use node::Node;
pub use noise::GROUPS;
pub use projection::Matrix;
pub use scheme::{Occupancy, Pauli, Scheme, Splitting};
