//! What kind of memory a place is in, seen through the references whose target is certain.

use std::ops::Range;

use co_mir::types::{Type, TypeKind};
use co_mir::{Function, Local, Operand, Place, Program, Projection, Root, Route, Rvalue};
use index_vec::IndexVec;

use super::shape::Shapes;
use super::values::{Definition, MOST_LINKS, Values};

/// The header of one dynamic array inside a local. The slots of a value are consecutive.
pub type Slot = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    /// A local, from this slot on.
    Frame(Slot),
    /// Behind the reference parameter at this position, or else behind some other reference. May hold an array in
    /// a stack buffer, but must not be given one.
    Lent(Option<usize>),
    /// Holds only heap arrays.
    Lasting(Route),
}

pub struct MemoryMap<'a> {
    program: &'a Program,
    function: &'a Function,
    shapes: &'a Shapes,
    values: Values<'a>,
    slots: IndexVec<Local, Range<Slot>>,
}

impl<'a> MemoryMap<'a> {
    pub fn new(program: &'a Program, function: &'a Function, shapes: &'a Shapes) -> Self {
        let mut next = 0;
        let slots = function.locals.iter().map(|declaration| {
            let first = next;
            next += shapes.arrays(&program.types, declaration.ty);
            first..next
        });
        MemoryMap { program, function, shapes, values: Values::new(function), slots: slots.collect() }
    }

    pub fn slot_count(&self) -> usize {
        self.slots.last().map_or(0, |slots| slots.end)
    }

    pub fn slots_of(&self, local: Local) -> Range<Slot> {
        self.slots[local].clone()
    }

    /// How many arrays at a place may be in a stack buffer, going by its type.
    pub fn arrays(&self, place: &Place) -> usize {
        self.arrays_in(self.program.place_type(self.function, place))
    }

    pub fn arrays_in(&self, ty: Type) -> usize {
        self.shapes.arrays(&self.program.types, ty)
    }

    /// How many arrays come before a variant's in a sum.
    pub fn before_variant(&self, sum: &Place, variant: usize) -> usize {
        let (types, ty) = (&self.program.types, self.program.place_type(self.function, sum));
        self.shapes.before_part(types, ty, types.sum(ty).expect("a sum has variants").variants[variant].payloads.start)
    }

    /// Empty unless the place is in a local.
    pub fn slots(&self, place: &Place) -> Range<Slot> {
        let count = self.arrays(place);
        match (count > 0).then(|| self.locate(place)) {
            Some(Memory::Frame(first)) => first..first + count,
            Some(Memory::Lent(_) | Memory::Lasting(_)) | None => 0..0,
        }
    }

    pub fn locate(&self, place: &Place) -> Memory {
        self.follow(place, MOST_LINKS)
    }

    fn follow(&self, place: &Place, links: u32) -> Memory {
        let types = &self.program.types;
        let mut ty = self.program.root_type(self.function, place.root);
        let mut memory = match place.root {
            Root::Global(_) => Memory::Lasting(Route::Global),
            Root::Local(Local::RESULT) if self.slots[Local::RESULT].is_empty() => Memory::Lasting(Route::Returned),
            Root::Local(local) if self.slots[local].is_empty() => Memory::Lasting(Route::WideValue),
            Root::Local(local) => Memory::Frame(self.slots[local].start),
        };
        for (position, projection) in place.projections.iter().enumerate() {
            memory = match (projection, memory, place.root) {
                _ if matches!(types.kind(ty), TypeKind::Pointer(_)) => Memory::Lent(None),
                (&Projection::Field(part) | &Projection::Payload(part), Memory::Frame(first), _) => {
                    Memory::Frame(first + self.shapes.before_part(types, ty, part))
                }
                (Projection::Field(_) | Projection::Payload(_), ..) => memory,
                (Projection::Index(_), ..) => Memory::Lasting(Route::Element),
                (Projection::Unbox, ..) => Memory::Lasting(Route::Box),
                (Projection::Deref, _, Root::Local(reference)) if position == 0 => self.target(reference, links),
                (Projection::Deref, Memory::Lent(lender), _) if position == 2 && lender == self.environment() => memory,
                (Projection::Deref, ..) => Memory::Lent(None),
            };
            ty = projection.apply(ty, types).expect("a projection fits its base");
        }
        memory
    }

    /// The position of the parameter that leads to the captured variables.
    fn environment(&self) -> Option<usize> {
        self.function.takes_environment.then(|| self.function.parameter_count - 1)
    }

    /// What a reference points to. A raw pointer may have been cast, so nothing is known of its target.
    fn target(&self, reference: Local, links: u32) -> Memory {
        let is_reference =
            matches!(self.program.types.kind(self.function.locals[reference].ty), TypeKind::Reference { .. });
        match self.values.definitions[reference] {
            _ if links == 0 || !is_reference => Memory::Lent(None),
            Definition::Parameter(position) => Memory::Lent(Some(position)),
            Definition::Once(Rvalue::Borrow(place)) => self.follow(place, links - 1),
            Definition::Once(
                Rvalue::Use(Operand::Copy(source) | Operand::Move(source))
                | Rvalue::Convert(Operand::Copy(source) | Operand::Move(source)),
            ) => source.as_local().map_or(Memory::Lent(None), |source| self.target(source, links - 1)),
            Definition::Once(_) | Definition::Unassigned | Definition::Varies => Memory::Lent(None),
        }
    }
}
