//! The parameters of a linear response: disorder, magnetic field and frequency. The operator of the
//! linearised equation is affine in each.
//!
//! With f = f₀ + (−∂f₀/∂ε) φ, holes obey (C − iω − ω_c ∂/∂θ) φ = e v·E, where C is the collision
//! operator and ω_c = eBv_F²/ε. Electrons differ only in the sign of σ_xy. φ has up to four real
//! components: the real parts of its cosine and sine harmonics, and then their imaginary parts.

use crate::physics::ribbon::DISORDER;

/// The operator is a sum of matrices, called parts. C has one for the channels that do not depend
/// on disorder and one for each kind of disorder, first on the cosines and then on the sines.
pub const COLLISION_PARTS: usize = 1 + DISORDER.len();
pub const INERTIA: usize = 2 * COLLISION_PARTS;
pub const CYCLOTRON: usize = INERTIA + 1;
pub const PARTS: usize = CYCLOTRON + 1;

#[derive(Clone, Copy, Debug, Default)]
pub struct Conditions {
    /// The settings of [`DISORDER`], in their public units.
    pub disorder: [f64; DISORDER.len()],
    /// The field in T. If it is None, the frequency must be 0 and only σ_xx is found.
    pub magnetic_field: Option<f64>,
    /// ω in 1/ps.
    pub angular_frequency: f64,
}

/// One term of the operator: a `factor` times a `part`, from one component of φ to another.
#[derive(Clone, Copy)]
pub struct Term {
    pub row: usize,
    pub column: usize,
    pub part: usize,
    pub factor: f64,
}

impl Conditions {
    pub fn components(&self) -> usize {
        match (self.magnetic_field.is_none(), self.angular_frequency == 0.0) {
            (true, true) => 1,
            (false, true) => 2,
            (_, false) => 4,
        }
    }

    pub fn has_resonance(&self) -> bool {
        self.amount(CYCLOTRON) * self.angular_frequency > 0.0
    }

    /// The directions of the electric field that are solved for: x, and perhaps y.
    pub fn axes(&self) -> usize {
        self.components().min(2)
    }

    /// The coefficient of one of the `PARTS` under these conditions.
    pub fn amount(&self, part: usize) -> f64 {
        match part {
            INERTIA => self.angular_frequency,
            CYCLOTRON => self.magnetic_field.unwrap_or(0.0),
            _ if part.is_multiple_of(COLLISION_PARTS) => 1.0,
            _ => self.disorder[part % COLLISION_PARTS - 1],
        }
    }

    /// The indices of the parts of C that act on one component.
    pub fn collision_parts(component: usize) -> std::ops::Range<usize> {
        let first = component % 2 * COLLISION_PARTS;
        first..first + COLLISION_PARTS
    }

    /// The terms of the operator, with only a sign as `factor`. Each part's `amount` multiplies it.
    pub fn pattern(components: usize) -> Vec<Term> {
        let mut terms = Vec::new();
        for row in 0..components {
            let mut add = |column, part, factor| terms.push(Term { row, column, part, factor });
            Self::collision_parts(row).for_each(|part| add(row, part, 1.0));
            if components > 1 {
                add(row ^ 1, CYCLOTRON, if row % 2 == 0 { -1.0 } else { 1.0 });
            }
            if components > 2 {
                add(row ^ 2, INERTIA, if row < 2 { 1.0 } else { -1.0 });
            }
        }
        terms
    }

    pub fn terms(&self) -> impl Iterator<Item = Term> {
        let scaled = |term: Term| Term { factor: term.factor * self.amount(term.part), ..term };
        Self::pattern(self.components()).into_iter().map(scaled).filter(|term| term.factor != 0.0)
    }
}
