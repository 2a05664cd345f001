//! Sorts the writes of one of the program's own functions by whether they can be lost.

use co_mir::notes::{Binding, Notes, Origin};
use co_mir::types::{Type, TypeKind};
use co_mir::{Function, FunctionId, Local};
use co_syntax::Span;

use super::regions::{Base, Region, Regions};
use super::{Context, lies_in};

/// Statements and terminators are numbered through all blocks, from 0.
pub type Point = usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Write {
    /// An assignment to a place with no pointer on the way.
    Direct,
    InPlace,
}

/// What a variable or a value is, if a change to it needs a reader.
#[derive(Clone, Copy)]
pub enum Holder {
    Parameter,
    Binding(Binding),
    Temporary,
}

#[derive(Clone, Copy)]
pub struct Change {
    pub point: Point,
    /// In a local.
    pub region: Region,
    /// It may change the length of an array.
    pub resizes: bool,
    /// Nothing of the region's former value is left.
    pub replaces: bool,
}

pub struct Changes<'a> {
    context: &'a Context<'a>,
    notes: &'a Notes,
    function: &'a Function,
    /// By point: whether it does anything but make the changes in `all` and assign directly to a local.
    pub has_effect: Vec<bool>,
    pub all: Vec<Change>,
    /// Each change to a part of a copy, with the name of that copy.
    pub to_copies: Vec<(Span, Span)>,
}

impl<'a> Changes<'a> {
    pub fn new(id: FunctionId, context: &'a Context<'a>) -> Self {
        let function = &context.program.functions[id];
        Changes {
            context,
            notes: context.notes(id),
            function,
            has_effect: Vec::new(),
            all: Vec::new(),
            to_copies: Vec::new(),
        }
    }

    /// Goes on to the next point.
    pub fn advance(&mut self) {
        self.has_effect.push(false);
    }

    pub fn note_effect(&mut self) {
        *self.has_effect.last_mut().expect("a point has begun") = true;
    }

    pub fn holder(&self, local: Local) -> Option<Holder> {
        let declaration = &self.function.locals[local];
        match declaration.name {
            _ if local == Local::RESULT => None,
            name if local.index() <= self.function.parameter_count => name.map(|_| Holder::Parameter),
            Some(_) if declaration.is_drop_flag => None,
            Some(_) => self.notes.bindings.get(&declaration.span).copied().map(Holder::Binding),
            None => Some(Holder::Temporary),
        }
    }

    pub fn note_write(&mut self, regions: &Regions, resizes: bool, write: Write, span: Span) {
        let copy = regions.iter().map(|region| self.copy_around(region, span)).reduce(|one, other| other.and(one));
        if let Some(name) = copy.flatten() {
            self.to_copies.push((span, name));
            return self.note_effect();
        }
        for region in regions.iter() {
            if region.local().is_some_and(|local| self.is_change(local, region, write, span)) {
                let (point, replaces) = (self.has_effect.len() - 1, write == Write::Direct && region.is_exact());
                self.all.push(Change { point, region, resizes, replaces });
            } else if write == Write::InPlace || region.local().is_none() {
                self.note_effect();
            }
        }
    }

    /// The code that gives a binding or a temporary its first value changes nothing.
    fn is_change(&self, local: Local, region: Region, write: Write, span: Span) -> bool {
        let made_at = self.function.locals[local].span;
        match self.holder(local) {
            None => false,
            Some(Holder::Parameter) => true,
            Some(Holder::Binding(binding)) => !lies_in(span, binding.value),
            Some(Holder::Temporary) if lies_in(span, made_at) => false,
            Some(Holder::Temporary) => write == Write::InPlace || (!region.is_whole() && lies_in(made_at, span)),
        }
    }

    /// The name of the copy, made by a loop or a `let`, of which the region is a part.
    fn copy_around(&self, region: Region, span: Span) -> Option<Span> {
        let (name, ty) = match region.base {
            _ if region.is_whole() => return None,
            Base::Local(local) => {
                let declaration = &self.function.locals[local];
                declaration.name.map(|_| (declaration.span, declaration.ty))?
            }
            Base::Target(input) => self.capture((input as usize).checked_sub(self.function.parameter_count)?)?,
            _ => return None,
        };
        let binding = self.notes.bindings.get(&name)?;
        let has_parts = matches!(
            self.context.program.types.kind(ty),
            TypeKind::Struct(_)
                | TypeKind::Tuple(_)
                | TypeKind::Sum(_)
                | TypeKind::Box(_)
                | TypeKind::Fixed(..)
                | TypeKind::Dynamic(_)
        );
        (has_parts && binding.origin != Origin::Temporary && !lies_in(span, binding.value)).then_some(name)
    }

    fn capture(&self, index: usize) -> Option<(Span, Type)> {
        let types = &self.context.program.types;
        let (_, environment) = types.referent(self.function.locals[self.function.environment()?].ty)?;
        let (_, ty) = types.referent(types.field(environment, index)?)?;
        Some((*self.notes.captures.get(index)?, ty))
    }
}
