//! Reduces a function to what it does with the headers of dynamic arrays.

mod addresses;
mod calls;

use co_mir::types::TypeKind;
use co_mir::{
    BlockId, Function, FunctionId, Local, Offset, Operand, Part, Place, Program, Route, Rvalue, SiteId, StatementKind,
    TerminatorKind,
};
use co_syntax::Span;
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use super::exposure::Exposure;
use super::memory::{Memory, MemoryMap, Slot};
use super::shape::Shapes;
use crate::edit::Location;
use crate::summary::Summaries;

index_vec::define_index_type! { pub struct OriginId = u32; }
index_vec::define_index_type! { pub struct MoveId = u32; }

/// A way in which an array that may be in a stack buffer enters a function.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    Site(SiteId),
    /// One of the arrays inside a by-value parameter.
    Parameter {
        position: usize,
        array: usize,
        by: MoveId,
    },
    /// Moved out of `Memory::Lent`.
    Taken {
        lender: Option<usize>,
        by: MoveId,
    },
}

/// The move of one of the arrays inside `place`: a point where a `MoveToHeap` may go.
#[derive(Clone, Debug)]
pub struct Move {
    pub location: Location,
    pub place: Place,
    pub array: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Parameter {
    pub function: FunctionId,
    pub position: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Use {
    Dropped,
    /// Room is made for this many more elements, or for a number that is not known.
    Grows(Option<Offset>),
    /// The address of its elements becomes a raw pointer.
    Pointed,
    /// Unsafe code takes over its storage.
    Disowned,
    /// There is no move if the site builds the array in place.
    Escapes(Route, Option<MoveId>),
    /// Passed by value, to a function value if there is no parameter.
    Passed(Option<Parameter>),
    /// Passed by this move to a function that may return it.
    TakenBack(MoveId),
    /// Put in the result.
    Yielded,
    /// Leaves the function as the result's array of this number.
    Returned(usize, MoveId),
    /// Passed by reference.
    Lent(Parameter),
}

#[derive(Clone, Copy, Debug)]
pub enum Step {
    Begin(Slot, OriginId),
    /// The slot is empty, or holds a heap array.
    Clear(Slot),
    Transfer {
        from: Slot,
        to: Slot,
        by: MoveId,
    },
    /// As `Transfer`, but both slots may also keep what they hold.
    Share {
        from: Slot,
        to: Slot,
        by: MoveId,
    },
    Use(Slot, Use),
}

#[derive(Default)]
pub struct Steps {
    /// Each step with the index of its statement.
    pub blocks: IndexVec<BlockId, Vec<(usize, Step)>>,
    pub slot_count: usize,
    /// Whether a reference to one of the slots is made.
    pub lends_slots: bool,
    /// The slots with a reference through which the address of their elements may be exposed.
    pub exposed: Vec<Slot>,
    /// In a program that exposes addresses, the slots with a reference through which their arrays may be moved out.
    pub takeable: Vec<(Slot, Span)>,
    /// The slots that may be given an array which has no origin.
    pub strangers: Vec<Slot>,
    /// The locals that are given the length of a slot's array.
    pub lengths: Vec<(Local, Slot)>,
    pub sources: IndexVec<OriginId, Source>,
    pub moves: IndexVec<MoveId, Move>,
    /// The references to `Memory::Lent` that are passed on, each with its lender.
    pub forwarded: Vec<(Option<usize>, Parameter)>,
}

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub program: &'a Program,
    pub summaries: &'a Summaries,
    pub exposure: &'a Exposure,
    pub values_may_be_extern: bool,
}

pub fn collect(context: Context, id: FunctionId, shapes: &Shapes) -> Steps {
    let Context { program, summaries, exposure, values_may_be_extern } = context;
    let function = &program.functions[id];
    if function.blocks.is_empty() {
        return Steps::default();
    }
    let (memory, arguments) = (MemoryMap::new(program, function, shapes), calls::temporary_arguments(function));
    let blocks = function.blocks.iter().map(|_| Vec::new()).collect();
    let steps = Steps { blocks, slot_count: memory.slot_count(), ..Steps::default() };
    let location = Location::START;
    let mut collector = Collector {
        program,
        summaries,
        exposure,
        id,
        function,
        memory,
        values_may_be_extern,
        arguments,
        location,
        steps,
    };
    collector.parameters();
    for (block, code) in function.blocks.iter_enumerated() {
        for (index, statement) in code.statements.iter().enumerate() {
            collector.location = Location { block, index };
            collector.statement(&statement.kind);
        }
        if matches!(code.terminator.kind, TerminatorKind::Return) {
            collector.location = Location { block, index: code.statements.len() };
            collector.leave();
        }
    }
    collector.steps
}

/// An array on its way: the one numbered `array` inside the value that is being moved.
struct Carried {
    array: usize,
    slot: Slot,
    by: MoveId,
}

struct Collector<'a> {
    program: &'a Program,
    summaries: &'a Summaries,
    exposure: &'a Exposure,
    id: FunctionId,
    function: &'a Function,
    memory: MemoryMap<'a>,
    values_may_be_extern: bool,
    /// The temporaries that are passed to known functions.
    arguments: FxHashSet<Local>,
    location: Location,
    steps: Steps,
}

impl Collector<'_> {
    fn push(&mut self, step: Step) {
        self.steps.blocks[self.location.block].push((self.location.index, step));
    }

    /// A slot for an array between the two ends of one statement.
    fn spare_slot(&mut self) -> Slot {
        self.steps.slot_count += 1;
        self.steps.slot_count - 1
    }

    fn add_move(&mut self, place: &Place, array: usize) -> MoveId {
        self.steps.moves.push(Move { location: self.location, place: place.clone(), array })
    }

    fn begin(&mut self, slot: Slot, source: Source) {
        let origin = self.steps.sources.push(source);
        self.push(Step::Begin(slot, origin));
    }

    fn parameters(&mut self) {
        for (position, parameter) in self.function.parameters().enumerate() {
            for (array, slot) in self.memory.slots_of(parameter).enumerate() {
                let by = self.add_move(&parameter.into(), array);
                self.begin(slot, Source::Parameter { position, array, by });
            }
        }
    }

    fn leave(&mut self) {
        for Carried { array, slot, by } in self.take(&Local::RESULT.into()) {
            self.consume(slot, Use::Returned(array, by));
        }
    }

    fn statement(&mut self, statement: &StatementKind) {
        match statement {
            StatementKind::FreeScratch(_) => {
                unreachable!("only the optimizer makes these")
            }
            StatementKind::Assign(place, value) => {
                self.assign(place, value);
                if place.root_local() == Some(Local::RESULT) {
                    self.note(place, Use::Yielded);
                }
            }
            StatementKind::EnterArena { .. } | StatementKind::LeaveArena(_) | StatementKind::EndViews(..) => {}
            StatementKind::StorageLive(local) | StatementKind::StorageDead(local) => self.clear(&(*local).into()),
            StatementKind::Drop(place) | StatementKind::Free(place) => {
                self.note_drop_methods(place);
                self.note(place, Use::Dropped);
                self.clear(place);
            }
            StatementKind::Forget(local) => {
                self.note(&(*local).into(), Use::Disowned);
                self.clear(&(*local).into());
            }
            StatementKind::Swap(first, second) => {
                let (from_first, from_second) = (self.set_aside(first), self.set_aside(second));
                self.store(first, from_second);
                self.store(second, from_first);
            }
            StatementKind::Push { value, .. } => {
                let carried = self.read(value);
                self.escape(carried, Route::Element);
            }
            StatementKind::Check(_)
            | StatementKind::MoveToHeap(_)
            | StatementKind::HandOver { .. }
            | StatementKind::PushAll { .. }
            | StatementKind::SetLen { .. }
            | StatementKind::StoreLanes { .. }
            | StatementKind::CopyElements { .. } => {}
        }
    }

    fn assign(&mut self, place: &Place, value: &Rvalue) {
        let mut carried = Vec::new();
        self.note_address(place, value);
        match value {
            Rvalue::Address(_) | Rvalue::Scratch(_) | Rvalue::CpuLevel => {
                unreachable!("only the optimizer makes these")
            }
            Rvalue::NewArray { site, .. } => return self.run_site(self.destination(place), *site),
            Rvalue::Use(operand) | Rvalue::Convert(operand) => carried = self.read(operand),
            Rvalue::Aggregate(parts) => carried = self.aggregate(place, parts, 0),
            &Rvalue::Variant(variant, ref parts) => {
                carried = self.aggregate(place, parts, self.memory.before_variant(place, variant))
            }
            Rvalue::Box(content) => {
                let content = self.read(content);
                self.escape(content, Route::Box);
            }
            Rvalue::Call(call) => return self.call(place, call),
            Rvalue::Reserve { array, extra: count, .. } | Rvalue::SetCapacity { array, capacity: count } => {
                self.note(array, Use::Grows(Some(*count)));
            }
            Rvalue::Borrow(target) => self.borrow(place, target),
            Rvalue::Part(array, Part::Pointer) => self.note(array, Use::Pointed),
            Rvalue::Part(array, Part::LEN) => {
                self.steps.lengths.extend(place.as_local().zip(self.memory.slots(array).next()));
            }
            // The headers would pass for elements.
            Rvalue::View { first, .. } => self.note(first, Use::Disowned),
            Rvalue::Uninitialized
            | Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Exact(..)
            | Rvalue::Environment(_)
            | Rvalue::Compare(..)
            | Rvalue::Bitcast(_)
            | Rvalue::Vector(..)
            | Rvalue::Part(..)
            | Rvalue::IsVariant(..)
            | Rvalue::Tag(_)
            | Rvalue::Closure { .. } => {}
        }
        self.store(place, carried);
    }

    fn borrow(&mut self, reference: &Place, target: &Place) {
        self.steps.lends_slots |= !self.memory.slots(target).is_empty();
        let ty = self.program.place_type(self.function, reference);
        let is_read_only = self.program.types.referent(ty).is_some_and(|(mutable, _)| !mutable);
        // The callee's summary speaks for an argument.
        if !is_read_only && !reference.as_local().is_some_and(|local| self.arguments.contains(&local)) {
            self.note(target, Use::Grows(None));
        }
    }

    fn run_site(&mut self, destination: Result<Slot, Route>, site: SiteId) {
        match destination {
            Ok(slot) => self.begin(slot, Source::Site(site)),
            Err(route) => {
                let slot = self.spare_slot();
                self.begin(slot, Source::Site(site));
                self.consume(slot, Use::Escapes(route, None));
            }
        }
    }

    /// So many of the place's arrays come `before` those of the parts.
    fn aggregate(&mut self, place: &Place, parts: &[Operand], mut before: usize) -> Vec<Carried> {
        let mut carried = Vec::new();
        for part in parts {
            carried.extend(self.read(part).into_iter().map(|inner| Carried { array: before + inner.array, ..inner }));
            before += self.memory.arrays_in(self.program.operand_type(self.function, part));
        }
        if matches!(self.program.types.kind(self.program.place_type(self.function, place)), TypeKind::Fixed(..)) {
            self.escape(std::mem::take(&mut carried), Route::Element);
        }
        carried
    }

    fn read(&mut self, operand: &Operand) -> Vec<Carried> {
        match operand {
            Operand::Move(place) => return self.take(place),
            Operand::Copy(place) if self.memory.slots(place).is_empty() => {
                self.take(place).into_iter().for_each(|carried| self.consume(carried.slot, Use::Disowned));
            }
            Operand::Copy(place) => self.note(place, Use::Disowned),
            Operand::Constant(..) => {}
        }
        Vec::new()
    }

    /// The arrays at a place that may be in a stack buffer.
    fn take(&mut self, place: &Place) -> Vec<Carried> {
        let count = self.memory.arrays(place);
        let carry = |array| {
            let (slot, by) = match self.memory.locate(place) {
                Memory::Frame(first) => (first + array, self.add_move(place, array)),
                Memory::Lent(lender) => {
                    let (slot, by) = (self.spare_slot(), self.add_move(place, array));
                    self.begin(slot, Source::Taken { lender, by });
                    (slot, by)
                }
                Memory::Lasting(_) => return None,
            };
            Some(Carried { array, slot, by })
        };
        (0..count).map_while(carry).collect()
    }

    /// As `take`, but frees the place's own slots at once.
    fn set_aside(&mut self, place: &Place) -> Vec<Carried> {
        let mut taken = self.take(place);
        for carried in &mut taken {
            let from = std::mem::replace(&mut carried.slot, self.spare_slot());
            self.push(Step::Transfer { from, to: carried.slot, by: carried.by });
        }
        taken
    }

    /// The first slot of a place that may be given arrays in stack buffers, or why it may not.
    fn destination(&self, place: &Place) -> Result<Slot, Route> {
        match self.memory.locate(place) {
            Memory::Frame(first) => Ok(first),
            Memory::Lent(_) => Err(Route::Reference),
            Memory::Lasting(route) => Err(route),
        }
    }

    /// `carried` is in the order of the arrays.
    fn store(&mut self, place: &Place, carried: Vec<Carried>) {
        if let Err(route) = self.destination(place) {
            return self.escape(carried, route);
        }
        let mut carried = carried.into_iter().peekable();
        for (array, to) in self.memory.slots(place).enumerate() {
            if let Some(Carried { slot: from, by, .. }) = carried.next_if(|carried| carried.array == array) {
                self.push(Step::Transfer { from, to, by });
            } else {
                self.steps.strangers.push(to);
                self.push(Step::Clear(to));
            }
        }
        self.escape(carried, Route::WideValue);
    }

    fn escape(&mut self, carried: impl IntoIterator<Item = Carried>, route: Route) {
        carried.into_iter().for_each(|Carried { slot, by, .. }| self.consume(slot, Use::Escapes(route, Some(by))));
    }

    fn consume(&mut self, slot: Slot, how: Use) {
        self.push(Step::Use(slot, how));
        self.push(Step::Clear(slot));
    }

    fn note(&mut self, place: &Place, how: Use) {
        self.memory.slots(place).for_each(|slot| self.push(Step::Use(slot, how)));
    }

    fn clear(&mut self, place: &Place) {
        self.memory.slots(place).for_each(|slot| self.push(Step::Clear(slot)));
    }
}
