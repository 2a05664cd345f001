//! The grammars. A new family is a file here and a line in `FAMILIES`.

mod conditional;
mod floats;
mod lanes;
mod reductions;
mod references;
mod widening;

use super::builder::Builder;
use super::tree::Kernel;

pub struct Family {
    pub name: &'static str,
    pub build: fn(&mut Builder),
}

pub const FAMILIES: &[Family] = &[
    Family { name: "conditional", build: conditional::build },
    Family { name: "widening", build: widening::build },
    Family { name: "lanes", build: lanes::build },
    Family { name: "reductions", build: reductions::build },
    Family { name: "floats", build: floats::build },
    Family { name: "references", build: references::build },
];

impl Family {
    pub fn kernel(&self, seed: u64) -> Kernel {
        let mut builder = Builder::new(self.name, seed);
        (self.build)(&mut builder);
        builder.kernel
    }
}
