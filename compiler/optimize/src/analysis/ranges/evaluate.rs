//! Runs through a function once, finding the value of each statement and the facts that its checks give.

use co_mir::alias::{Container, Exposure};
use co_mir::types::{Type, TypeKind};
use co_mir::{Access, BinaryOp, Check, Local, Part, Place, Projection, Rvalue, StatementKind};
use smallvec::SmallVec;

use super::cells::{Cell, Environment};
use super::environment::Memory;
use super::facts::Relation;
use super::interval::Interval;
use super::linear::Linear;
use super::values::{LEN, Node, Value, header_words};
use super::{Analysis, BoundsCheck};
use crate::analysis::effects::Write;
use co_mir::analysis::Location;

impl Analysis<'_> {
    pub(super) fn statement(&mut self, environment: &mut Environment, at: Location) {
        let statement = &at.statement(self.function).kind;
        let mut changed = Vec::new();
        let mut results: SmallVec<[(&Place, Value); 2]> = SmallVec::new();
        match statement {
            StatementKind::Assign(place, rvalue) => {
                if let Rvalue::Reserve { array, .. } | Rvalue::SetCapacity { array, .. } = rvalue {
                    let len = self.read(environment, array, Some(Part::LEN));
                    results.push((array, self.header_with_length(array, len)));
                }
                changed = self.other_results(environment, place, rvalue, at);
                let value = self.rvalue(environment, rvalue, self.program.place_type(self.function, place), at);
                self.results.push((at, value));
                results.push((place, value));
            }
            StatementKind::Check(check) => self.check(environment, check, at),
            StatementKind::Push { array, .. } | StatementKind::PushAll { array, .. } => {
                let added = match statement {
                    StatementKind::PushAll { source, .. } => {
                        let source = self.operand(environment, source);
                        self.values.part(source, LEN)
                    }
                    _ => self.values.int(1),
                };
                let len = self.read(environment, array, Some(Part::LEN));
                let len = self.values.binary(BinaryOp::Add, len, added);
                self.note_length(len, at);
                results.push((array, self.header_with_length(array, len)));
            }
            StatementKind::SetLen { array, len } => {
                let len = self.operand(environment, len);
                self.note_length(len, at);
                results.push((array, self.header_with_length(array, len)));
            }
            StatementKind::MoveToHeap(array) | StatementKind::HandOver { array, .. } => {
                let len = self.read(environment, array, Some(Part::LEN));
                results.push((array, self.header_with_length(array, len)));
            }
            StatementKind::StorageLive(local) | StatementKind::StorageDead(local) => {
                environment.remove(Cell::Local(*local))
            }
            _ => {}
        }
        // A call may move the place of its result. The places of what it changes depend only on its arguments.
        let is_call = matches!(statement, StatementKind::Assign(_, Rvalue::Call(_)));
        let steady = if is_call { changed.len() } else { usize::MAX };
        results.insert_many(0, changed.iter().map(|(place, value)| (place, *value)));
        let addresses: SmallVec<[_; 2]> =
            results.iter().map(|(place, _)| self.locate_in_memory(environment, place)).collect();
        let replaced = if let [(only, _)] = results[..] { only.as_local() } else { None };
        self.forget_written(environment, statement, replaced);
        self.forget_moved(environment, statement);
        for (position, ((place, value), located)) in results.into_iter().zip(addresses).enumerate() {
            match located {
                None => self.assign_private(environment, place, value),
                Some(_) if position >= steady => {}
                Some(located) => {
                    if let Some(node) = self.load_node(environment, &located) {
                        self.values.equate(node, located.class.1, value);
                        self.note_store(place, located);
                    }
                }
            }
        }
    }

    /// The new values of what a call changes, and the new headers of the views that move with an array.
    fn other_results(
        &mut self,
        environment: &Environment,
        destination: &Place,
        rvalue: &Rvalue,
        at: Location,
    ) -> Vec<(Place, Value)> {
        let is_call = matches!(rvalue, Rvalue::Call(_));
        let integers = match rvalue {
            // Storing the result in memory could undo what the call did.
            Rvalue::Call(call) if destination.as_local().is_some_and(|local| self.writes.is_private(local)) => {
                self.changed_by(environment, call)
            }
            Rvalue::Reserve { keep, .. } => {
                keep.iter().map(|&view| (view.into(), self.read(environment, &view.into(), Some(Part::LEN)))).collect()
            }
            _ => Vec::new(),
        };
        let results = integers.into_iter().map(|(place, integer)| {
            if self.program.types.integer(self.program.place_type(self.function, &place)).is_some() {
                return (place, integer);
            }
            if is_call {
                self.note_length(integer, at);
            }
            let header = self.header_with_length(&place, integer);
            (place, header)
        });
        results.collect()
    }

    fn locate_in_memory(&mut self, environment: &Environment, place: &Place) -> Option<super::environment::Located> {
        let is_inline = place
            .projections
            .iter()
            .all(|projection| matches!(projection, Projection::Field(_) | Projection::Payload(_)));
        let is_private = is_inline && place.root_local().is_some_and(|local| self.writes.is_private(local));
        (!is_private).then(|| self.locate(environment, place))
    }

    fn assign_private(&mut self, environment: &mut Environment, place: &Place, value: Value) {
        let fields = place
            .projections
            .iter()
            .map(|projection| if let Projection::Field(index) = *projection { Some(index) } else { None });
        let (Some(local), Some(path)) = (place.root_local(), fields.collect::<Option<Vec<_>>>()) else { return };
        self.set_local(environment, local, &path, value);
    }

    pub(super) fn set_local(&mut self, environment: &mut Environment, local: Local, path: &[usize], value: Value) {
        let whole = match environment.get(Cell::Local(local)) {
            _ if path.is_empty() => value,
            Some(whole) => whole,
            None => self.opaque(self.function.locals[local].ty),
        };
        environment.insert(Cell::Local(local), self.values.with_part(whole, path, value));
    }

    pub(super) fn type_at(&self, local: Local, path: &[usize]) -> Type {
        path.iter().fold(self.function.locals[local].ty, |ty, &index| {
            self.program.types.field(ty, index).expect("the field exists")
        })
    }

    pub(super) fn forget(&mut self, environment: &mut Environment, write: &Write) {
        let memories = match *write {
            Write::Local(local, _) if !self.writes.is_private(local) => return,
            Write::Local(local, ref path) => {
                let value = self.opaque(self.type_at(local, path));
                return self.set_local(environment, local, path, value);
            }
            Write::Memory(class @ (Container::Element | Container::Unknown, ty)) => {
                [Memory::Class(class), Memory::Type(ty), Memory::AnyOwner(ty)]
            }
            Write::Memory(class) => [Memory::Class(class), Memory::Type(class.1), Memory::Type(class.1)],
            Write::Elements(owner, ty) => {
                [Memory::Class((Container::Element, ty)), Memory::Type(ty), Memory::Owner(owner, ty)]
            }
            Write::Outside(written) if written.meets(Exposure::Exposed) => {
                [Exposure::Exposed, Exposure::Forged, Exposure::Forged].map(Memory::AnyClass)
            }
            Write::Outside(_) => [Memory::AnyClass(Exposure::Forged); 3],
            Write::Everything => [Exposure::Hidden, Exposure::Exposed, Exposure::Forged].map(Memory::AnyClass),
        };
        let fresh = self.opaque(Type::UNIT);
        for memory in memories {
            environment.insert(self.version_cell(memory), fresh);
        }
    }

    /// The local that is `replaced` is about to get a value, and needs no unknown one in the meantime.
    fn forget_written(&mut self, environment: &mut Environment, statement: &StatementKind, replaced: Option<Local>) {
        let mut writes: SmallVec<[Write; 2]> = SmallVec::new();
        self.writes.for_each(statement, &mut |write| writes.push(write));
        for write in &writes {
            if !matches!(write, Write::Local(local, path) if Some(*local) == replaced && path.is_empty()) {
                self.forget(environment, write);
            }
        }
    }

    /// A callee may work in the memory of what is moved to it, so that can't be read again.
    fn forget_moved(&mut self, environment: &mut Environment, statement: &StatementKind) {
        let types = &self.program.types;
        statement.for_each_place(|place, access| {
            let moved = place.as_local().filter(|_| matches!(access, Access::Move | Access::Discard));
            if let Some(local) = moved.filter(|&local| !types.is_scalar(self.function.locals[local].ty)) {
                environment.remove(Cell::Local(local));
            }
        });
    }

    fn header_with_length(&mut self, array: &Place, len: Value) -> Value {
        self.values.header(self.program.place_type(self.function, array), len, self.rank)
    }

    fn rvalue(&mut self, environment: &Environment, rvalue: &Rvalue, ty: Type, at: Location) -> Value {
        let types = &self.program.types;
        match rvalue {
            Rvalue::Use(operand) => self.operand(environment, operand),
            Rvalue::Unary(op, operand) => {
                let operand = self.operand(environment, operand);
                self.values.unary(*op, operand)
            }
            Rvalue::Binary(op, left, right) | Rvalue::Exact(op, left, right) => {
                let (left, right) = (self.operand(environment, left), self.operand(environment, right));
                self.values.binary(*op, left, right)
            }
            Rvalue::Compare(comparison, left, right) => {
                let (left, right) = (self.operand(environment, left), self.operand(environment, right));
                self.values.compare(*comparison, left, right)
            }
            Rvalue::Convert(operand) => {
                let operand = self.operand(environment, operand);
                match types.kind(ty) {
                    TypeKind::Reference { .. } => operand,
                    TypeKind::View(_) => self.same_words(operand, ty),
                    _ => self.values.convert(operand, ty),
                }
            }
            // A raw pointer may go on past the row or the field that it starts in.
            Rvalue::Borrow(_) if matches!(types.kind(ty), TypeKind::Pointer(_)) => self.opaque(ty),
            Rvalue::Borrow(place) => self.locate(environment, place).address,
            Rvalue::View { first, words } => {
                let mut header = smallvec::smallvec![self.locate(environment, first).address];
                for &word in words {
                    let word = self.offset(environment, word);
                    if self.values.is_length(ty, header.len()) {
                        self.note_length(word, at);
                    }
                    header.push(word);
                }
                self.values.intern(Node::Record(header), ty)
            }
            Rvalue::Part(place, part) if *part != Part::Pointer => self.read(environment, place, Some(*part)),
            Rvalue::Aggregate(parts) if types.field(ty, 0).is_some() => {
                let parts = parts.iter().map(|part| self.operand(environment, part)).collect();
                self.values.intern(Node::Record(parts), ty)
            }
            Rvalue::Call(call) => self.call_result(environment, call, ty, at),
            Rvalue::NewArray { .. } => {
                let len = self.values.int(0);
                self.values.header(ty, len, self.rank)
            }
            _ => self.opaque(ty),
        }
    }

    fn same_words(&mut self, view: Value, ty: Type) -> Value {
        let count = header_words(ty, &self.program.types).map_or(0, <[Part]>::len);
        let words = (0..=count).map(|word| self.values.part(view, word)).collect();
        self.values.intern(Node::Record(words), ty)
    }

    fn note(&mut self, sum: Linear, at: Location) {
        self.note_relation(Relation::NotNegative(sum), at);
    }

    /// Notes what holds after the statement at `at`.
    pub(super) fn note_relation(&mut self, relation: Relation, at: Location) {
        if relation.linear().each().any(|(value, _)| self.values.as_constant(value).is_none()) {
            self.facts.add(relation, Location { index: at.index + 1, ..at }, &self.values);
        }
    }

    pub(super) fn note_length(&mut self, len: Value, at: Location) {
        let range = self.values.range(len);
        if range.low < 0 {
            self.note(len.into(), at);
        }
        if range.high > Interval::LENGTH.high {
            self.note(Linear::sum(&[(len, -1)], Interval::LENGTH.high), at);
        }
    }

    fn check(&mut self, environment: &Environment, check: &Check, at: Location) {
        let (offsets, is_index) = match *check {
            Check::Index { index, len, .. } => ([index, index, len], true),
            Check::Slice { start, end, len, .. } => ([start, end, len], false),
            Check::Holds(ref condition, _) => {
                let condition = self.operand(environment, condition);
                for relation in super::facts::implied(condition, true, &self.values) {
                    self.note_relation(relation, at);
                }
                return;
            }
        };
        let [start, end, len] = offsets.map(|offset| self.offset(environment, offset));
        let check = BoundsCheck { at, start, end, len, is_index };
        check.conditions().into_iter().for_each(|sum| self.note(sum, at));
        self.checks.push(check);
    }
}
