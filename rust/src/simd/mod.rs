//! Portable SIMD: code is written once, and its instruction set (a "level") is chosen at run time.
//!
//! A [`Kernel`] is generic over [`Lanes`], and [`Level::run`] compiles it for each instruction set.
//! Everything that a kernel calls with vectors must be `#[inline(always)]`, closures included:
//! code that is not inlined is compiled without the instruction set and runs many times slower.

mod lanes;
pub mod math;
mod memory;
mod vectors;

pub use lanes::{Ahead, Lanes};
pub use memory::{Aligned, Buffer};
pub use pulp::Scalar;
pub use vectors::{Floats, Mask, Words};

/// The widest vector of any level. Arrays are padded to a multiple of it.
pub const MAX_LANES: usize = 16;

/// The vectors in a batch. A long calculation is split into short loops over a batch, since the
/// processor can overlap the iterations of a short loop, but not those of a long one.
pub const BATCH: usize = 8;

/// Work that can run at any vector level.
pub trait Kernel {
    type Output;
    fn run<S: Lanes>(self, simd: S) -> Self::Output;
}

/// An instruction set that this machine has.
#[derive(Clone, Copy, Debug)]
pub enum Level {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    #[cfg(target_arch = "aarch64")]
    Neon(pulp::aarch64::Neon),
    /// Stands in for NEON on other machines: four lanes, through the default methods of [`Lanes`].
    #[cfg(test)]
    FourLanes,
    Portable,
}

impl Level {
    /// The levels of this machine, fastest first.
    pub fn available() -> Vec<Self> {
        let detected = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            #[cfg(target_arch = "aarch64")]
            pulp::aarch64::Neon::try_new().map(Self::Neon),
            #[cfg(test)]
            Some(Self::FourLanes),
            Some(Self::Portable),
        ];
        detected.into_iter().flatten().collect()
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            #[cfg(test)]
            Self::FourLanes => "four lanes",
            Self::Portable => "portable",
        }
    }

    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => enter(simd, kernel),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => enter(simd, kernel),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => enter(simd, kernel),
            #[cfg(test)]
            Self::FourLanes => enter(pulp::Scalar128b, kernel),
            Self::Portable => enter(Scalar, kernel),
        }
    }
}

/// Runs plain code that the compiler vectorises, with the widest instructions of this machine. It
/// fuses no operations, so the result is the same on all. The closure must be `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// Runs a kernel in a function of its own, with the instructions of `simd` enabled.
#[inline(never)]
fn enter<S: Lanes, K: Kernel>(simd: S, kernel: K) -> K::Output {
    struct Call<S, K>(S, K);
    impl<S: Lanes, K: Kernel> pulp::WithSimd for Call<S, K> {
        type Output = K::Output;
        #[inline(always)]
        fn with_simd<T: pulp::Simd>(self, _: T) -> K::Output {
            self.1.run(self.0)
        }
    }
    pulp::Simd::vectorize(simd, Call(simd, kernel))
}

#[test]
#[cfg(target_arch = "aarch64")]
fn arm_runs_with_neon() {
    assert_eq!(Level::available()[0].name(), "neon");
}
