//! Whether two accesses may touch the same memory. The facts are those of `co_mir::alias`, which LLVM is given too.

use co_mir::alias::{Container, Exposure, Owner};
use co_mir::types::Type;
use co_mir::{Function, Local, Place, Program, Root};

pub type Class = (Container, Type);

/// All that is known of the memory that an access to an array touches.
#[derive(Clone, Copy)]
pub struct Memory {
    pub footprint: Footprint,
    pub provenance: Provenance,
    pub exposure: Exposure,
}

/// For accesses to two different arrays, while neither is moved or resized, and if one of them is written.
pub fn may_overlap(one: Memory, other: Memory) -> bool {
    one.exposure.meets(other.exposure)
        || one.footprint.may_overlap(other.footprint) && one.provenance.may_overlap(other.provenance)
}

/// Leaves out what `Exposure::meets` allows.
pub fn classes_overlap(first: Class, second: Class) -> bool {
    first.1 == second.1 && (first.0 == second.0 || first.0 == Container::Unknown || second.0 == Container::Unknown)
}

/// What an access's type and path say of the memory that it touches.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Footprint {
    /// `None` if it may be anywhere.
    pub class: Option<Class>,
    pub owner: Option<Owner>,
}

/// Whose memory an array is, with all that it owns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Provenance {
    Variable(Root),
    /// The target of a reference or a view that the caller gave.
    Parameter {
        local: Local,
        is_unaliased: bool,
    },
    /// Nothing else leads to it.
    Private,
    Unknown,
}

impl Footprint {
    pub const ANY: Footprint = Footprint { class: None, owner: None };

    pub fn of(program: &Program, function: &Function, place: &Place) -> Footprint {
        let class = (program.container(function, place), program.types.base(program.place_type(function, place)));
        Footprint { class: (class.0 != Container::Raw).then_some(class), owner: function.owners.of(place) }
    }

    fn may_overlap(self, other: Footprint) -> bool {
        self.class.zip(other.class).is_none_or(|(own, other)| classes_overlap(own, other))
            && self.owner.zip(other.owner).is_none_or(|(own, other)| own == other)
    }
}

impl Provenance {
    fn may_overlap(self, other: Provenance) -> bool {
        use Provenance::{Parameter, Private, Unknown, Variable};
        match (self, other) {
            (Private, _) | (_, Private) => false,
            (Unknown, _) | (_, Unknown) => true,
            (Variable(own), Variable(other)) => own == other,
            (Variable(root), Parameter { is_unaliased, .. }) | (Parameter { is_unaliased, .. }, Variable(root)) => {
                matches!(root, Root::Global(_)) && !is_unaliased
            }
            (Parameter { local, is_unaliased }, Parameter { local: other, is_unaliased: is_other_unaliased }) => {
                local == other || !(is_unaliased || is_other_unaliased)
            }
        }
    }
}
