//! What is known of a slot, and the records from which errors are worded.

use co_mir::{FunctionId, Reach};
use co_syntax::Span;

use super::paths::Path;

index_vec::define_index_type! { pub struct EventId = u32; }

/// Something that happens at a statement. At a call, `inner` is the event in the callee.
#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub function: FunctionId,
    pub span: Span,
    pub action: Action,
    /// What is killed, or for a use the slot that is read.
    pub path: Path,
    pub inner: Option<EventId>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    Use,
    Return,
    Resize,
    Overwrite,
    Move,
    Swap,
    /// A list is copied.
    Share,
    /// A map closes the gaps that removals have left.
    Compact,
    /// A value is swapped with a part of itself.
    Nest,
    Drop,
    EndOfScope,
    EndOfFunction,
    /// An owner is used while a closure has it to itself.
    Intrude,
    EndOfArena,
}

impl Action {
    pub fn reach(self) -> Reach {
        match self {
            Action::Share => Reach::Mutable,
            Action::Compact => Reach::Elements,
            _ => Reach::All,
        }
    }
}

/// The end of all that lies in an owner's arrays and payloads. The owner's own place stays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Kill {
    pub owner: Path,
    pub reach: Reach,
    /// A path that ends in `As`: the kill happens only if that function value is that function.
    pub guard: Option<Path>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Status {
    Live,
    /// Stands beside a live loan: it is dead if this kill reached its target, which only a caller can tell.
    Suspect(Kill),
    Dead,
}

/// A slot's claim that it may point at `target`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Claim {
    pub status: Status,
    /// `NOWHERE` once it is dead.
    pub target: Path,
}

/// The story of a claim. Of several stories for one claim, the first is kept.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct History {
    /// Unknown for a pointer that was in symbolic memory from the start.
    pub made: Option<Span>,
    /// Set unless the claim is live.
    pub killed: Option<EventId>,
}

#[derive(Clone, Copy, Debug)]
pub struct Loan {
    pub claim: Claim,
    pub history: History,
}

impl Claim {
    pub const DEAD: Claim = Claim { status: Status::Dead, target: Path::NOWHERE };
}

impl Loan {
    pub fn live(target: Path, made: Option<Span>) -> Loan {
        Loan { claim: Claim { status: Status::Live, target }, history: History { made, killed: None } }
    }

    pub fn live_target(&self) -> Option<Path> {
        (self.claim.status == Status::Live).then_some(self.claim.target)
    }

    pub fn dead(self, killed: EventId) -> Loan {
        Loan { claim: Claim::DEAD, history: History { killed: Some(killed), ..self.history } }
    }

    pub fn suspect(self, kill: Kill, killed: EventId) -> Loan {
        let claim = Claim { status: Status::Suspect(kill), ..self.claim };
        Loan { claim, history: History { killed: Some(killed), ..self.history } }
    }
}

/// A use after a kill. In a summary it is a hazard, and otherwise an error.
#[derive(Clone, Copy, Debug)]
pub struct Violation {
    pub made: Option<Span>,
    pub killed: EventId,
    pub used: EventId,
}
