//! Removes the drops of owners that are empty, guards those of owners that may be, and takes apart those of owners that
//! may lack a part.
//!
//! A fragment with a guarded drop gets a flag, which at every point says whether it holds a value.

use co_mir::types::{Type, Types};
use co_mir::{Constant, Function, Local, LocalDeclaration, Operand, Projection, Rvalue, StatementKind};
use rustc_hash::FxHashMap;

use super::events::{Contents, Effect, Event, starts_full};
use super::fragments::{Fragment, Fragments};
use crate::edit::{Edits, Guard, Location};

struct Elaborator<'a> {
    function: &'a mut Function,
    types: &'a Types,
    fragments: &'a Fragments,
    edits: Edits,
    flags: FxHashMap<Fragment, Local>,
}

pub fn elaborate(function: &mut Function, types: &Types, fragments: &Fragments, events: &[Event]) {
    let mut elaborator =
        Elaborator { function, types, fragments, edits: Edits::default(), flags: FxHashMap::default() };
    for (index, event) in
        events.iter().enumerate().filter(|(_, it)| it.effect == Effect::Drop && it.fragment == it.subject)
    {
        let drops = &events[index..][..fragments.within(event.fragment).len()];
        if !is_whole(drops) {
            elaborator.edits.remove(event.location);
            elaborator.drop(drops, Vec::new());
        }
    }
    let Elaborator { mut edits, flags, .. } = elaborator;
    for event in events {
        if let Some(&flag) = flags.get(&event.fragment)
            && let Some(full) = event.effect.leaves_value()
            && if full { event.before.may_be_empty } else { event.before.may_be_full }
        {
            edits.insert(event.location, Vec::new(), set_flag(flag, full));
        }
    }
    edits.apply(function);
}

fn is_whole(events: &[Event]) -> bool {
    events.iter().all(|event| event.before.may_be_full && !event.before.may_be_empty)
}

impl Elaborator<'_> {
    /// `events` are those of one fragment and of all that are inside it.
    fn drop(&mut self, events: &[Event], mut guards: Vec<Guard>) {
        let Event { location, fragment, before: Contents { may_be_full, may_be_empty }, .. } = events[0];
        let (fragments, place) = (self.fragments, self.fragments.place(fragment));
        if !may_be_full {
            return;
        }
        if may_be_empty {
            guards.push(Guard::Flag(self.flag(fragment)));
        }
        if is_whole(&events[1..]) {
            return self.edits.insert(location, guards, StatementKind::Drop(place.clone()));
        }
        let events_of = |step: &Projection| {
            let child =
                fragments.children(fragment).find(|&it| fragments.place(it).projections.last() == Some(step))?;
            Some(&events[child.index() - fragment.index()..][..fragments.within(child).len()])
        };
        let ty = place.projected_type(self.function.locals[fragments.owner(fragment)].ty, self.types);
        let variant_of = |step: &Projection| match *step {
            Projection::Payload(payload) => self.types.sum(ty).map(|sum| sum.variant_of(payload)),
            _ => None,
        };
        let parts: Vec<_> = Projection::parts(ty, self.types).filter(|part| self.types.needs_drop(part.1)).collect();
        // A payload that is certainly gone shows which variant this is.
        let is_gone = |step: &Projection| events_of(step).is_some_and(|events| !events[0].before.may_be_full);
        let known = parts.iter().filter(|part| is_gone(&part.0)).find_map(|part| variant_of(&part.0));
        let variants: Vec<_> = parts.iter().map(|part| variant_of(&part.0)).collect();
        for ((step, _), variant) in parts.into_iter().zip(variants).filter(|part| known.is_none() || part.1 == known) {
            let mut guards = guards.clone();
            guards.extend(variant.filter(|_| known.is_none()).map(|variant| Guard::Variant(place.clone(), variant)));
            match events_of(&step) {
                Some(events) => self.drop(events, guards),
                None => self.edits.insert(location, guards, StatementKind::Drop(place.clone().project(step))),
            }
        }
        if self.types.boxed(ty).is_some() {
            self.edits.insert(location, guards, StatementKind::Free(place.clone()));
        }
    }

    fn flag(&mut self, fragment: Fragment) -> Local {
        *self.flags.entry(fragment).or_insert_with(|| {
            let owner = self.fragments.owner(fragment);
            let LocalDeclaration { name, span, .. } = self.function.locals[owner];
            let name = name.map(|name| format!("{name}.owned").into());
            let flag = self
                .function
                .locals
                .push(LocalDeclaration { is_drop_flag: true, ..LocalDeclaration::new(name, span, Type::BOOL) });
            self.edits.insert(Location::START, Vec::new(), set_flag(flag, starts_full(self.function, owner)));
            flag
        })
    }
}

fn set_flag(flag: Local, value: bool) -> StatementKind {
    StatementKind::Assign(flag.into(), Rvalue::Use(Operand::Constant(Constant::Bool(value), Type::BOOL)))
}
