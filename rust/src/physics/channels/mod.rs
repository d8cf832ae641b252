//! The scattering channels. To add one, write a module here and list it in `channels!` below.

mod acoustic;
mod defect;
mod edge;
mod impurity;
mod k;
mod optical;
mod surface;

use super::constants::{CHARGE_SQUARED, HBAR};
use super::fermi::FermiGas;
use super::kernel::{Kernel, Shape};
use super::ribbon::Ribbon;
use super::screening::{coulomb, screening_wavenumber};

/// An elastic channel has one process. A phonon channel has two: absorption and emission.
#[derive(Clone, Copy, Debug)]
pub struct Process {
    /// The name under which its collisions are counted.
    pub name: &'static str,
    pub channel: &'static str,
    /// The number of phonons that the electron absorbs: 0, 1, or −1 for emission.
    pub phonons: f64,
}

/// The channels whose phonons heat, if they have a lifetime.
pub const HEATING: [&str; 2] = ["optical", "k"];

const fn process(name: &'static str, channel: &'static str, phonons: f64) -> Process {
    Process { name, channel, phonons }
}

macro_rules! channels {
    (elastic { $($elastic:ident: $of_elastic:path,)+ } phonons { $($phonon:ident: $of_phonon:path,)+ }) => {
        pub const PROCESSES: &[Process] = &[
            $(process(stringify!($elastic), stringify!($elastic), 0.0),)+
            $(process(concat!(stringify!($phonon), "_absorption"), stringify!($phonon), 1.0),
            process(concat!(stringify!($phonon), "_emission"), stringify!($phonon), -1.0),)+
        ];

        /// The name and the kernel of each channel that is on. The `gas` screens some of them.
        pub fn kernels(ribbon: &Ribbon, gas: &FermiGas) -> Vec<(&'static str, Kernel)> {
            let all = [
                $((stringify!($elastic), $of_elastic(ribbon, gas)),)+
                $((stringify!($phonon), $of_phonon(ribbon, gas)),)+
            ];
            all.into_iter().filter(|(_, kernel)| kernel.strength > 0.0).collect()
        }
    };
}

// The commonest channel is first, so that the same random number picks it at every node.
channels! {
    elastic {
        edge: edge::kernel,
        acoustic: acoustic::kernel,
        impurity: impurity::kernel,
        defect: defect::kernel,
    }
    phonons {
        optical: optical::kernel,
        k: k::kernel,
        lower_surface: surface::lower,
        upper_surface: surface::upper,
    }
}
