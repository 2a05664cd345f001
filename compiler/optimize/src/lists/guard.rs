//! Finds before a loop the lists that it will use. The loop may never get to them, so each index on the way is tested.

use co_mir::analysis::Location;
use co_mir::types::{Shape, Type, TypeKind, View};
use co_mir::{
    BinaryOp, Call, Callee, Comparison, Function, FunctionId, Local, LocalDeclaration, Offset, Operand, Part, Place,
    Projection, Rvalue, StatementKind, UnaryOp,
};

use super::invariants::Invariants;
use super::{Accessor, SHARERS, items_of, storage_of};

/// How many definitions one value may go through.
const DEPTH_LIMIT: u32 = 16;

/// What the guard works out. Equal ones are worked out once, so one list has one place.
#[derive(Clone, PartialEq)]
enum Value {
    Load(Place),
    Part(Place, Part),
    Borrow(Place),
    Address(Place),
    Convert(Operand),
    Not(Local),
    Binary(BinaryOp, Operand, Operand),
    Compare(Comparison, Local, Local),
    Call(FunctionId, Local),
    MutableView { items: Place, len: Local, cap: Local },
}

pub struct Step {
    value: Value,
    pub result: Local,
    /// The guard fails unless the result is true.
    pub is_test: bool,
}

impl Step {
    pub fn statement(self) -> StatementKind {
        let copy = |local: Local| Operand::Copy(local.into());
        let value = match self.value {
            Value::Load(place) => Rvalue::Use(Operand::Copy(place)),
            Value::Part(array, part) => Rvalue::Part(array, part),
            Value::Borrow(place) => Rvalue::Borrow(place),
            Value::Address(place) => Rvalue::Address(place),
            Value::Convert(operand) => Rvalue::Convert(operand),
            Value::Not(operand) => Rvalue::Unary(UnaryOp::Not, copy(operand)),
            Value::Binary(op, left, right) => Rvalue::Binary(op, left, right),
            Value::Compare(comparison, left, right) => Rvalue::Compare(comparison, copy(left), copy(right)),
            Value::Call(callee, argument) => Rvalue::Call(Call::new(Callee::Function(callee), vec![copy(argument)])),
            Value::MutableView { items, len, cap } => Rvalue::View {
                first: items.project(Projection::element(Offset::Constant(0))),
                words: vec![Offset::Local(len), Offset::Local(cap)],
            },
        };
        StatementKind::Assign(self.result.into(), value)
    }
}

pub struct Guard<'g> {
    invariants: &'g Invariants<'g>,
    /// Gets the guard's locals.
    function: &'g mut Function,
    pub steps: Vec<Step>,
    depth: u32,
}

impl<'g> Guard<'g> {
    pub fn new(invariants: &'g Invariants, function: &'g mut Function) -> Self {
        Guard { invariants, function, steps: Vec::new(), depth: 0 }
    }

    /// Leaves no steps if it fails.
    pub fn attempt<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let (step_count, local_count) = (self.steps.len(), self.function.locals.len());
        work(self).or_else(|| {
            self.steps.truncate(step_count);
            self.function.locals.truncate(local_count);
            None
        })
    }

    /// The list that a call is for, if it is one list throughout the loop, which keeps its storage and its ends.
    pub fn list(&mut self, accessor: Accessor, at: Location) -> Option<Place> {
        let list = self.target(accessor.argument, at)?;
        let field_count = self.invariants.program.types.fields(self.type_of(&list)).count();
        (0..field_count).all(|field| self.is_steady(&list.clone().project(Projection::Field(field)))).then_some(list)
    }

    /// Tests that a list is not shared, if the loop can't share it either. Returns the address of its storage.
    pub fn open(&mut self, list: &Place, accessor: Accessor) -> Option<Local> {
        self.is_steady(&storage_of(list).project(Projection::Field(SHARERS))).then_some(())?;
        let is_shared = self.call(accessor.sharing_test(self.invariants.program), list);
        self.test(Value::Not(is_shared));
        Some(self.compute(Value::Borrow(storage_of(list)), self.function.locals[accessor.result].ty))
    }

    /// For a list that is open.
    pub fn mutable_view(&mut self, list: &Place, accessor: Accessor) -> Option<Local> {
        self.require_steady_length(list)?;
        let (items, types) = (items_of(list), &self.invariants.program.types);
        let target = self.type_of(&items);
        let view = View { mutable: true, shape: Shape::Slice, element: types.element(target)?, target };
        let [len, cap] = [Part::LEN, Part::Cap].map(|part| self.compute(Value::Part(items.clone(), part), Type::INT));
        let view = self.compute(Value::MutableView { items, len, cap }, types.find(&TypeKind::View(view))?);
        Some(self.named(view, accessor))
    }

    pub fn contents(&mut self, list: Place, accessor: Accessor) -> Option<Local> {
        self.require_steady_length(&list)?;
        let view = self.call(accessor.function, &list);
        Some(self.named(view, accessor))
    }

    /// Listings and notes call a temporary by the text at its span.
    fn named(&mut self, local: Local, accessor: Accessor) -> Local {
        self.function.locals[local].span = self.function.locals[accessor.argument].span;
        local
    }

    /// A copy of the header of an open list's items, which the loop resizes by this name alone.
    pub fn items(&mut self, list: &Place) -> Option<Local> {
        self.tell_from_resized(list)?;
        let items = items_of(list);
        let ty = self.type_of(&items);
        Some(self.compute(Value::Load(items), ty))
    }

    fn require_steady_length(&mut self, list: &Place) -> Option<()> {
        self.tell_from_resized(list).filter(|is_resized| !is_resized).map(drop)
    }

    /// Tests that a list is none of those that the loop resizes by other names. They are open, so they share nothing with
    /// it. Returns whether the loop resizes it by its own name.
    fn tell_from_resized(&mut self, list: &Place) -> Option<bool> {
        let (invariants, mut is_resized) = (self.invariants, false);
        for writer in invariants.writers(self.function, &items_of(list)) {
            let (at, opening) = invariants.resized_by(writer)?;
            let resized = self.list(opening, at)?;
            if resized == *list {
                is_resized = true;
            } else {
                let [own, other] = [list.clone(), resized].map(|list| self.compute(Value::Address(list), Type::UINT));
                self.test(Value::Compare(Comparison::NotEqual, own, other));
            }
        }
        Some(is_resized)
    }

    /// Where a reference leads.
    fn target(&mut self, reference: Local, at: Location) -> Option<Place> {
        let Some((at, definition)) = self.definition(reference, at) else {
            return self.is_steady(&reference.into()).then(|| Place::from(reference).project(Projection::Deref));
        };
        self.deeper(|guard| match (guard.accessor(at), definition) {
            (Some(accessor), _) => guard.list(accessor, at).map(|list| storage_of(&list)),
            (_, Rvalue::Borrow(place)) if guard.leads_to(reference, place) => guard.place(place, at),
            (_, Rvalue::Use(source) | Rvalue::Convert(source)) => {
                let target = source.place()?.clone().project(Projection::Deref);
                guard.invariants.program.types.referent(guard.type_of(source.place()?))?;
                guard.leads_to(reference, &target).then(|| guard.place(&target, at))?
            }
            _ => None,
        })
    }

    /// A reference to a fixed array is made from its first element.
    fn leads_to(&self, reference: Local, place: &Place) -> bool {
        let types = &self.invariants.program.types;
        types.referent(self.function.locals[reference].ty).is_some_and(|(_, target)| target == self.type_of(place))
    }

    /// What a place of the loop is before it.
    fn place(&mut self, place: &Place, at: Location) -> Option<Place> {
        let types = &self.invariants.program.types;
        let local = place.root_local().map(|local| (local, types.kind(self.function.locals[local].ty)));
        let (mut found, rest) = match (local, &place.projections[..]) {
            (Some((local, TypeKind::Reference { .. })), [Projection::Deref, rest @ ..]) => {
                (self.target(local, at)?, rest)
            }
            (Some((local, TypeKind::View(_))), all) => (self.value(local, at)?.into(), all),
            (_, all) => (place.root.into(), all),
        };
        for projection in rest {
            let projection = match (projection, types.kind(self.type_of(&found))) {
                (Projection::Field(_), _) => projection.clone(),
                (Projection::Deref, TypeKind::Reference { .. }) if self.is_steady(&found) => Projection::Deref,
                (Projection::Index(subscripts), TypeKind::Fixed(..)) => self.element(&found, subscripts, at)?,
                (Projection::Index(subscripts), TypeKind::Dynamic(_) | TypeKind::View(_)) if self.is_steady(&found) => {
                    self.element(&found, subscripts, at)?
                }
                _ => return None,
            };
            found = found.project(projection);
        }
        Some(found)
    }

    fn element(&mut self, array: &Place, subscripts: &[Offset], at: Location) -> Option<Projection> {
        let tested = subscripts.iter().zip(0..).map(|(&subscript, axis)| {
            let index = match subscript {
                Offset::Local(local) => Offset::Local(self.value(local, at)?),
                constant => constant,
            };
            let extent = Offset::Local(self.compute(Value::Part(array.clone(), Part::Extent(axis)), Type::INT));
            let [unsigned, limit] = [index, extent].map(|it| self.compute(Value::Convert(it.into()), Type::UINT));
            self.test(Value::Compare(Comparison::Less, unsigned, limit));
            Some(index)
        });
        tested.collect::<Option<_>>().map(Projection::Index)
    }

    /// A local that has, before the loop, the value that an integer or a view has in it.
    fn value(&mut self, local: Local, at: Location) -> Option<Local> {
        let Some((at, definition)) = self.definition(local, at) else {
            return self.is_steady(&local.into()).then_some(local);
        };
        let ty = self.function.locals[local].ty;
        let is_integer = self.invariants.program.types.integer(ty).is_some();
        self.deeper(|guard| {
            let value = match (guard.accessor(at), definition) {
                (Some(accessor), _) => return guard.list(accessor, at).and_then(|list| guard.contents(list, accessor)),
                (_, Rvalue::Use(source)) => return guard.load(source.place()?, at),
                (_, Rvalue::Part(array, part @ Part::Extent(_))) => {
                    Value::Part(guard.place(array, at).filter(|array| guard.has_steady_extents(array))?, *part)
                }
                (_, Rvalue::Convert(source)) if is_integer => Value::Convert(guard.integer(source, at)?),
                (_, Rvalue::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply), left, right)) => {
                    Value::Binary(*op, guard.integer(left, at)?, guard.integer(right, at)?)
                }
                _ => return None,
            };
            Some(guard.compute(value, ty))
        })
    }

    fn has_steady_extents(&self, array: &Place) -> bool {
        matches!(self.invariants.program.types.kind(self.type_of(array)), TypeKind::Fixed(..)) || self.is_steady(array)
    }

    fn integer(&mut self, operand: &Operand, at: Location) -> Option<Operand> {
        let program = self.invariants.program;
        program.types.integer(program.operand_type(self.function, operand))?;
        match operand.place() {
            Some(place) => self.load(place, at).map(|local| Operand::Copy(local.into())),
            None => Some(operand.clone()),
        }
    }

    fn load(&mut self, place: &Place, at: Location) -> Option<Local> {
        if let Some(local) = place.as_local() {
            return self.value(local, at);
        }
        let place = self.place(place, at).filter(|place| self.is_steady(place))?;
        let ty = self.type_of(&place);
        Some(self.compute(Value::Load(place), ty))
    }

    fn call(&mut self, callee: FunctionId, list: &Place) -> Local {
        let function = &self.invariants.program.functions[callee];
        let parameter = function.parameters().next().expect("it takes a list");
        let reference = self.compute(Value::Borrow(list.clone()), function.locals[parameter].ty);
        self.compute(Value::Call(callee, reference), function.result())
    }

    fn compute(&mut self, value: Value, ty: Type) -> Local {
        let known = self.steps.iter().find(|step| step.value == value && self.function.locals[step.result].ty == ty);
        known.map(|step| step.result).unwrap_or_else(|| {
            let result = self.function.locals.push(LocalDeclaration::new(None, self.function.header.span, ty));
            self.steps.push(Step { value, result, is_test: false });
            result
        })
    }

    fn test(&mut self, condition: Value) {
        let result = self.compute(condition, Type::BOOL);
        self.steps.iter_mut().filter(|step| step.result == result).for_each(|step| step.is_test = true);
    }

    fn deeper<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.depth += 1;
        let result = if self.depth <= DEPTH_LIMIT { work(self) } else { None };
        self.depth -= 1;
        result
    }

    fn definition(&self, local: Local, used_at: Location) -> Option<(Location, &'g Rvalue)> {
        let at = self.invariants.definition(local, used_at)?;
        let StatementKind::Assign(_, value) = &at.statement(self.invariants.function).kind else { return None };
        Some((at, value))
    }

    fn accessor(&self, at: Location) -> Option<Accessor> {
        Accessor::of(self.invariants.program, &at.statement(self.invariants.function).kind)
    }

    fn is_steady(&self, place: &Place) -> bool {
        self.invariants.is_steady(self.function, place)
    }

    fn type_of(&self, place: &Place) -> Type {
        self.invariants.program.place_type(self.function, place)
    }
}
