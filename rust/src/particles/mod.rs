//! The particle method. `docs/architecture.md` follows one window of steps through these files.

mod band;
mod block;
mod ceiling;
mod cells;
mod clock;
mod collide;
#[cfg(test)]
mod collision_tests;
mod ensemble;
mod gas;
mod gate;
mod grid;
mod histogram;
mod journal;
mod kinematics;
mod moments;
mod node;
mod noise;
mod pairs;
mod phonons;
mod processes;
mod projection;
mod queue;
mod random;
mod sample;
mod scan;
mod scattering;
mod schedule;
mod scheme;
mod sound;
#[cfg(test)]
mod sound_tests;
mod stage;
mod start;
mod tables;
mod tally;
mod team;
#[cfg(test)]
mod tests;
mod turning;
mod worker;

pub use cells::{Cells, first_reach};
pub use ensemble::{Ensemble, NodeState};
pub use histogram::BINS;
pub use moments::Row;
pub use node::Node;
pub use noise::GROUPS;
pub use processes::{pair_rates, total_rates};
pub use projection::Matrix;
pub use scattering::PhononUpdate;
pub use scheme::{Occupancy, Pauli, Scheme, Splitting};
pub use tally::Tally;
