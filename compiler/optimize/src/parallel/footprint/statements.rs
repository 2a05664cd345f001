//! What each statement reads and writes, and the value that it gives.

use co_mir::types::{Type, TypeKind};
use co_mir::{
    Check, Constant, Offset, Operand, Place, Projection, Reach, Room, Rvalue, StatementKind, UnaryOp, VectorOp,
};

use super::places::{Spot, targets_of};
use super::{Frame, Kind, Walker};
use crate::parallel::memory::{Step, Target, Value, is_pointer, wrapped};
use crate::parallel::numbers::Term;
use crate::parallel::reductions::without_index;

/// In statements.
const ALLOCATION_WORK: usize = 60;

impl Walker<'_> {
    /// Returns whether anything comes after it.
    pub(super) fn statement(&mut self, frame: &mut Frame, statement: &StatementKind) -> bool {
        match statement {
            StatementKind::Assign(place, rvalue) => {
                let ty = self.program.place_type(frame.function, place);
                let Some(value) = self.rvalue(frame, rvalue, ty) else { return false };
                if ty != Type::UNIT {
                    self.write(frame, place, value);
                }
            }
            StatementKind::Check(check) => self.check(frame, check),
            StatementKind::StorageLive(local) | StatementKind::StorageDead(local) => {
                _ = frame.state.variables.remove(local)
            }
            StatementKind::Drop(place) => {
                let targets = self.change(frame, place, Kind::Resize, &Value::Plain);
                self.run_drop_methods(frame, place, targets);
            }
            StatementKind::Free(array) | StatementKind::MoveToHeap(array) | StatementKind::HandOver { array, .. } => {
                _ = self.change(frame, array, Kind::Resize, &Value::Plain)
            }
            StatementKind::Forget(local) if self.is_outer(frame, (*local).into()) => {
                self.change(frame, &(*local).into(), Kind::Write, &Value::Plain);
            }
            // What a map does here, it does in statements of its own.
            StatementKind::EndViews(_, Reach::All | Reach::Mutable | Reach::Elements) => {}
            StatementKind::Forget(_) | StatementKind::LeaveArena(_) | StatementKind::FreeScratch(_) => {}
            StatementKind::EnterArena { bytes, .. } => self.offsets(frame, [*bytes]),
            StatementKind::Swap(first, second) => {
                let [one, other] = [first, second].map(|place| self.read(frame, place));
                self.change(frame, first, Kind::Write, &other);
                self.change(frame, second, Kind::Write, &one);
            }
            StatementKind::Push { array, value } => {
                let value = self.operand(frame, value);
                self.resize(frame, array, &value);
            }
            StatementKind::PushAll { array, source } => {
                let elements = self.elements(frame, source);
                self.resize(frame, array, &elements);
            }
            StatementKind::SetLen { array, len } => {
                self.operand(frame, len);
                self.resize(frame, array, &Value::Plain);
            }
            StatementKind::CopyElements { destination, source } => {
                let (elements, view) = (self.elements(frame, source), self.operand(frame, destination));
                targets_of(&view).iter().for_each(|run| self.store(frame, run, Kind::Write, &elements));
            }
            StatementKind::StoreLanes { first, value, mask } => {
                [value].into_iter().chain(mask).for_each(|operand| _ = self.operand(frame, operand));
                self.lanes(frame, first).iter().for_each(|run| self.store(frame, run, Kind::Write, &Value::Plain));
            }
        }
        true
    }

    fn check(&mut self, frame: &mut Frame, check: &Check) {
        let (ascending, gap) = match *check {
            Check::Index { index, len, .. } => (vec![Offset::Constant(0), index, len], 1),
            Check::Slice { start, end, len, .. } => (vec![Offset::Constant(0), start, end, len], 0),
            Check::Holds(ref condition, _) => {
                if let Value::Condition(outcomes) = self.operand(frame, condition) {
                    outcomes[1].iter().for_each(|fact| frame.state.facts.add(fact.clone()));
                }
                return;
            }
        };
        let terms = ascending.into_iter().map(|offset| {
            let value = self.operand(frame, &offset.into());
            self.try_exact(frame, &value, Type::INT).filter(|term| self.numbers.size(&term.poly, None).is_some())
        });
        for (position, pair) in terms.collect::<Vec<_>>().windows(2).enumerate() {
            if let [Some(low), Some(high)] = pair {
                frame.state.facts.add(high.minus(low).offset(if position == 1 { -gap } else { 0 }).not_negative());
            }
        }
    }

    fn offsets(&mut self, frame: &mut Frame, offsets: impl IntoIterator<Item = Offset>) {
        offsets.into_iter().for_each(|offset| _ = self.operand(frame, &offset.into()));
    }

    fn change(&mut self, frame: &mut Frame, place: &Place, kind: Kind, added: &Value) -> Vec<Target> {
        let targets = self.targets(frame, place);
        targets.iter().for_each(|target| self.store(frame, target, kind, added));
        targets
    }

    /// A slice grows into its source, wherever that is.
    fn resize(&mut self, frame: &mut Frame, array: &Place, added: &Value) {
        self.add_work(frame, ALLOCATION_WORK / 10);
        if !is_pointer(self.program.place_type(frame.function, array), &self.program.types) {
            self.change(frame, array, Kind::Resize, added);
            return;
        }
        let sources = targets_of(&self.read(frame, array)).into_iter().map(|run| match run {
            Target::Outer(path, Some(_)) => Target::Outer(path, Some(Default::default())),
            other => other,
        });
        let sources: Vec<_> = sources.collect();
        sources.iter().for_each(|source| self.store(frame, source, Kind::Grow, added));
        let grown = Value::pointing(self.program.place_type(frame.function, array), &self.program.types, sources);
        self.change(frame, array, Kind::Write, &grown);
    }

    /// Reads all elements of a view.
    fn elements(&mut self, frame: &mut Frame, view: &Operand) -> Value {
        let ty = self.program.operand_type(frame.function, view);
        let (pointer, element) =
            (self.operand(frame, view), self.program.types.element(ty).expect("a view has elements"));
        // A copy of any length is one statement.
        self.work.bound.take_if(|_| frame.repeats != Some(Term::default()));
        let elements = targets_of(&pointer).into_iter().map(|run| match run {
            Target::Outer(path, Some(window)) => Target::Outer(path.then(Step::Element(window.within)), None),
            other => other,
        });
        let elements = self.value_at(frame, Spot::At(elements.collect()), element);
        Value::Pointers(self.pointers_in(&elements).into())
    }

    /// The run in which the elements from `first` on lie.
    fn lanes(&mut self, frame: &mut Frame, first: &Place) -> Vec<Target> {
        self.offsets(frame, first.projections.iter().flat_map(Projection::subscripts).copied());
        let Some(array) = without_index(first) else { return self.targets(frame, first) };
        let (spot, ty) = self.locate(frame, &array);
        self.open(frame, spot, ty)
    }

    pub(super) fn operand(&mut self, frame: &mut Frame, operand: &Operand) -> Value {
        match operand {
            Operand::Move(place) if self.program.types.needs_drop(self.program.place_type(frame.function, place)) => {
                let value = self.read(frame, place);
                self.change(frame, place, Kind::Resize, &Value::Plain);
                value
            }
            Operand::Copy(place) | Operand::Move(place) => self.read(frame, place),
            Operand::Constant(constant, ty) => self.constant(constant, *ty),
        }
    }

    fn constant(&self, constant: &Constant, ty: Type) -> Value {
        let types = &self.program.types;
        match (constant, types.kind(ty)) {
            (Constant::Aggregate(parts), _) if let Some(inner) = wrapped(ty, types) => self.constant(&parts[0], inner),
            (Constant::Int(value), TypeKind::Int(_)) => Value::Integer({ value.0 }.into()),
            (Constant::Zeroed, TypeKind::Int(_)) => Value::Integer(Term::default()),
            (&Constant::Function(id), _) => Value::pointing(ty, types, [Target::Closure(id, Target::Constant.into())]),
            (Constant::Aggregate(parts), TypeKind::Struct(_) | TypeKind::Tuple(_)) => {
                Value::Record(parts.iter().zip(types.fields(ty)).map(|(part, ty)| self.constant(part, ty)).collect())
            }
            (Constant::Zeroed | Constant::Text(_), _) => Value::Plain,
            _ if types.holds_borrows(ty) => Value::Pointers(vec![(None, Target::Constant)].into()),
            _ => Value::Plain,
        }
    }

    /// `None` for a call that never returns.
    pub(super) fn rvalue(&mut self, frame: &mut Frame, rvalue: &Rvalue, ty: Type) -> Option<Value> {
        let (program, types) = (self.program, &self.program.types);
        Some(match rvalue {
            Rvalue::Use(operand) => self.operand(frame, operand),
            Rvalue::Unary(op, operand) => match (op, self.operand(frame, operand)) {
                (UnaryOp::Not, Value::Condition(outcomes)) => {
                    Value::Condition([1, 0].map(|it| outcomes[it].clone()).into())
                }
                (UnaryOp::Negate, Value::Integer(term)) => Value::Integer(Term::default().minus(&term)),
                _ => self.unknown(frame, ty),
            },
            Rvalue::Binary(op, left, right) | Rvalue::Exact(op, left, right) => {
                let [left, right] = [left, right].map(|operand| self.operand(frame, operand));
                self.binary(frame, *op, ty, &left, &right)
            }
            Rvalue::Compare(comparison, left, right) => {
                let operands =
                    [left, right].map(|it| (self.operand(frame, it), program.operand_type(frame.function, it)));
                self.compare(frame, *comparison, operands)
            }
            Rvalue::Convert(operand) => self.converted(frame, operand, ty),
            Rvalue::Borrow(place) => self.borrow(frame, place, ty),
            Rvalue::View { first, words } => {
                let axes = self.axes_of(frame, ty, words);
                self.view(frame, first, ty, axes)
            }
            Rvalue::Part(place, part) => self.word(frame, place, *part),
            Rvalue::Aggregate(parts) if wrapped(ty, types).is_some() => self.operand(frame, &parts[0]),
            Rvalue::Aggregate(parts) if types.field(ty, 0).is_some() => {
                Value::Record(parts.iter().map(|part| self.part_of_record(frame, part)).collect())
            }
            Rvalue::Aggregate(parts) | Rvalue::Variant(_, parts) => self.holding(frame, parts),
            Rvalue::Box(content) => {
                self.add_work(frame, ALLOCATION_WORK);
                self.holding(frame, std::slice::from_ref(content))
            }
            Rvalue::IsVariant(place, _) | Rvalue::Tag(place) => {
                if let (Spot::At(targets), _) = self.locate(frame, place) {
                    targets.iter().for_each(|target| self.record(frame, target, Kind::Read, None));
                }
                self.unknown(frame, ty)
            }
            Rvalue::Closure { function, environment } => {
                let environments = self.targets(frame, &(*environment).into()).into_iter();
                Value::pointing(
                    ty,
                    types,
                    environments.map(|environment| Target::Closure(*function, environment.into())),
                )
            }
            Rvalue::Call(call) => return self.call(frame, call, ty),
            Rvalue::NewArray { room, .. } => {
                self.add_work(frame, ALLOCATION_WORK);
                match *room {
                    Room::Any | Room::Expecting(_) => {}
                    Room::AtLeast(count) | Room::Zeroed(count) => self.offsets(frame, [count]),
                    Room::Exactly { capacity, align } => self.offsets(frame, [capacity].into_iter().chain(align)),
                }
                Value::Plain
            }
            Rvalue::Reserve { array, extra, keep } => {
                self.offsets(frame, [*extra]);
                // A view that moves with the array shows the same elements.
                for &view in keep.iter().filter(|&&view| self.is_outer(frame, view.into())).collect::<Vec<_>>() {
                    self.change(frame, &view.into(), Kind::Write, &Value::Plain);
                }
                self.resize(frame, array, &Value::Plain);
                Value::Plain
            }
            Rvalue::SetCapacity { array, capacity } => {
                self.offsets(frame, [*capacity]);
                self.resize(frame, array, &Value::Plain);
                Value::Plain
            }
            Rvalue::Vector(VectorOp::Load | VectorOp::Deinterleave { .. }, operands) => {
                let first = operands[0].place().expect("a load has a place");
                self.lanes(frame, first).iter().for_each(|run| self.record(frame, run, Kind::Read, None));
                self.holding(frame, &operands[1..])
            }
            Rvalue::Vector(_, operands) => {
                self.holding(frame, operands);
                self.unknown(frame, ty)
            }
            Rvalue::Bitcast(operand) => {
                self.operand(frame, operand);
                self.unknown(frame, ty)
            }
            Rvalue::Uninitialized => self.unknown(frame, ty),
            Rvalue::Environment(_) | Rvalue::Address(_) | Rvalue::Scratch(_) | Rvalue::CpuLevel => {
                unreachable!("only the optimizer makes these")
            }
        })
    }

    /// A value that has the pointers of these operands.
    fn holding(&mut self, frame: &mut Frame, parts: &[Operand]) -> Value {
        let values: Vec<_> = parts.iter().map(|part| self.operand(frame, part)).collect();
        self.mixture(&values.iter().chain([&Value::Plain]).collect::<Vec<_>>())
    }

    fn converted(&mut self, frame: &mut Frame, operand: &Operand, ty: Type) -> Value {
        let (types, from) = (&self.program.types, self.program.operand_type(frame.function, operand));
        // The library takes some pointers by way of a temporary integer.
        let address = operand.place().and_then(Place::as_local).and_then(|local| frame.temporaries.get(&local));
        let address = address.filter(|value| is_pointer(ty, types) && matches!(value, Value::Pointers(_))).cloned();
        let value = address.unwrap_or_else(|| self.operand(frame, operand));
        match value {
            Value::Pointers(_) if is_pointer(ty, types) || frame.function.header.in_library => {
                Value::pointing(ty, types, targets_of(&value))
            }
            _ if is_pointer(ty, types) && !is_pointer(from, types) => Value::pointing(
                ty,
                types,
                [if frame.function.header.in_library { Target::Foreign } else { Target::Unsafe }],
            ),
            _ => self.convert(frame, value, from, ty),
        }
    }
}
