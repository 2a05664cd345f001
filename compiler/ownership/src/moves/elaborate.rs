//! Removes the drops of owners that are empty, and guards those of owners that may be.
//!
//! An owner with a guarded drop gets a flag, which at every point says whether it holds a value.

use co_mir::types::Type;
use co_mir::{Constant, Function, Local, LocalDeclaration, Operand, Rvalue, StatementKind};
use rustc_hash::FxHashMap;

use super::events::{Effect, Event, starts_full};
use crate::edit::{Edits, Guard, Location};

pub fn elaborate(function: &mut Function, events: &[Event]) {
    let mut edits = Edits::default();
    let mut flags = FxHashMap::default();
    for &Event { location, owner, before, .. } in events.iter().filter(|event| event.effect == Effect::Drop) {
        if !before.may_be_full || before.may_be_empty {
            edits.remove(location);
        }
        if before.may_be_full && before.may_be_empty {
            let flag = *flags.entry(owner).or_insert_with(|| add_flag(function, owner, &mut edits));
            edits.insert(location, vec![Guard::Flag(flag)], StatementKind::Drop(owner.into()));
        }
    }
    for event in events {
        if let Some(&flag) = flags.get(&event.owner)
            && let Some(full) = event.effect.leaves_value()
            && if full { event.before.may_be_empty } else { event.before.may_be_full }
        {
            edits.insert(event.location, Vec::new(), set_flag(flag, full));
        }
    }
    edits.apply(function);
}

fn add_flag(function: &mut Function, owner: Local, edits: &mut Edits) -> Local {
    let LocalDeclaration { name, span, .. } = function.locals[owner];
    let name = name.map(|name| format!("{name}.owned").into());
    let flag = function.locals.push(LocalDeclaration::new(name, span, Type::BOOL));
    edits.insert(Location::START, Vec::new(), set_flag(flag, starts_full(function, owner)));
    flag
}

fn set_flag(flag: Local, value: bool) -> StatementKind {
    StatementKind::Assign(flag.into(), Rvalue::Use(Operand::Constant(Constant::Bool(value), Type::BOOL)))
}
