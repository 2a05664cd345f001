//! Whether two accesses may touch the same memory.

use co_mir::alias::Owner;
use co_mir::{Local, Root};

use super::effects::{Class, may_overlap};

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

    pub fn may_overlap(self, other: Footprint) -> bool {
        self.class.zip(other.class).is_none_or(|(own, other)| may_overlap(own, other))
            && self.owner.zip(other.owner).is_none_or(|(own, other)| own == other)
    }
}

impl Provenance {
    /// For two different arrays, while neither is moved or resized, and if one of them is written.
    pub fn may_overlap(self, other: Provenance) -> bool {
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
