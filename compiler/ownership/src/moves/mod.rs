//! Move checking and drop elaboration.
//!
//! An *owner* is a local whose type needs a drop. It holds a whole value or none: lowering refills or forgets whatever
//! it moves a part out of. After this pass no owner is used while it may be empty, and each `Drop` that runs finds a
//! value. Blocks are numbered in reverse postorder, before and after.

mod elaborate;
mod events;
mod report;

use co_mir::Function;
use co_mir::types::Types;
use co_syntax::Sources;

pub use self::report::{Misuse, report};

pub struct Checker<'a> {
    reporter: report::Reporter<'a>,
    /// Kept from one function to the next for its room.
    events: Vec<events::Event>,
}

impl<'a> Checker<'a> {
    pub fn new(sources: &'a Sources) -> Self {
        Checker { reporter: report::Reporter { sources, misuses: Vec::new() }, events: Vec::new() }
    }

    pub fn finish(self) -> Vec<Misuse> {
        self.reporter.misuses
    }

    /// Notes each use of a moved value, and leaves only the drops of values that are there.
    pub fn check(&mut self, function: &mut Function, types: &Types) {
        if function.blocks.is_empty() {
            return;
        }
        self.events.clear();
        events::trace(function, types, &mut self.events);
        self.reporter.check(function, types, &self.events);
        elaborate::elaborate(function, &self.events);
    }
}
