//! What memory holds: loads and stores, and the accesses that they are if the memory is outer.

use co_mir::types::{Role, Type, TypeKind, Types};
use co_mir::{BlockId, Part, Projection, Root};

use super::arithmetic::LENGTHS;
use super::{Access, Frame, Kind, Object, Offence, ROOT, Walker};
use crate::parallel::memory::{
    Axis, ContextId, Hop, ObjectId, Path, Pointers, Region, Slot, Step, Target, Value, Window, add_pointers,
    is_pointer, wrapped,
};
use crate::parallel::numbers::{Facts, Meaning, Term};
use crate::parallel::paths::can_be_followed;

pub fn is_shared_list(ty: Type, types: &Types) -> bool {
    types.declared(types.base(ty)).is_some_and(|it| it.counted) && wrapped(ty, types).is_some()
}

impl Walker<'_> {
    pub(super) fn object(&mut self, context: ContextId, root: Root, header: Option<BlockId>) -> ObjectId {
        let is_assigned_again =
            |local: co_mir::Local| self.layouts[&self.contexts[context].function].assignments[local].len() > 1;
        let is_mixed =
            self.contexts[context].is_shared || !matches!(root, Root::Local(local) if !is_assigned_again(local));
        let object = || Object { context, value: Value::Plain, is_mixed, pointers: Pointers::new() };
        *self.object_ids.entry((context, root, header)).or_insert_with(|| self.objects.push(object()))
    }

    /// The same pointers, in terms that keep their values for as long as a variable of the context lasts.
    fn lasting(&self, context: ContextId, value: &Value) -> Pointers {
        let lineage = || std::iter::successors(Some(context), |&it| self.contexts[it].caller.map(|call| call.context));
        let is_steady = |made_in: ContextId, in_loop: bool| {
            !(self.contexts[made_in].is_shared || made_in == context && in_loop) && lineage().any(|it| it == made_in)
        };
        let is_steady = |term: &Term| self.numbers.varies_only_at(&term.poly, &is_steady);
        self.pointers_in(value).into_iter().map(|(slot, target)| (slot, target.keeping(&is_steady))).collect()
    }

    pub(super) fn add_to(&mut self, object: ObjectId, value: &Value) {
        let pointers = self.lasting(self.objects[object].context, value);
        self.has_grown |= add_pointers(&mut self.objects[object].pointers, pointers);
    }

    /// By the statement that is there for that.
    pub(super) fn initialize(&mut self, object: ObjectId, value: Value) {
        if self.objects[object].is_mixed { self.add_to(object, &value) } else { self.objects[object].value = value }
    }

    pub(super) fn pointers_in(&self, value: &Value) -> Pointers {
        match value {
            Value::Plain | Value::Integer(_) | Value::Condition(_) => Pointers::new(),
            Value::Record(parts) => parts.iter().flat_map(|part| self.pointers_in(part)).collect(),
            Value::Pointers(pointers) => pointers.to_vec(),
            Value::Copied(path, ty) => self.pointers_at(path, *ty),
        }
    }

    /// All that an outer value holds or owns.
    fn pointers_at(&self, path: &Path, ty: Type) -> Pointers {
        let types = &self.program.types;
        let (mut found, mut parts, mut position) = (self.escaped.clone(), vec![(path.clone(), ty)], 0);
        while let Some((path, ty)) = parts.get(position).cloned() {
            position += 1;
            if is_pointer(ty, types) {
                found.push((Slot::of(ty, types), self.pointee(path, ty, None)));
                continue;
            }
            let element = types.element(ty).map(|element| (Projection::element(co_mir::Offset::Constant(0)), element));
            for (projection, part) in Projection::parts(ty, types).chain(element).filter(|it| types.holds_borrows(it.1))
            {
                let next = (self.step_into(path.clone(), ty, &projection), part);
                parts.extend((!parts.contains(&next)).then_some(next));
            }
        }
        found
    }

    /// The path to a part of a value that is no pointer. Of an array, that is any element.
    pub(super) fn step_into(&self, path: Path, whole: Type, projection: &Projection) -> Path {
        let types = &self.program.types;
        let ty = projection.apply(whole, types).expect("a projection fits its base");
        match *projection {
            Projection::Field(_) if wrapped(whole, types).is_some() => path,
            Projection::Field(index @ 1..) if types.role(whole) == Role::Cell => path.then(Step::Payload(index)),
            Projection::Field(index) => path.then(Step::Field(index)),
            Projection::Payload(index) => path.then(Step::Payload(index)),
            Projection::Unbox => path.hop(Hop::Storage, ty, false),
            Projection::Index(_) if matches!(types.kind(whole), TypeKind::Fixed(..)) => {
                path.then(Step::Element(Vec::new()))
            }
            Projection::Index(_) => path.hop(Hop::Storage, ty, true).then(Step::Element(Vec::new())),
            Projection::Deref => unreachable!("only a pointer has a target"),
        }
    }

    /// Where the pointer in an outer slot leads. `words` are those of a view's header.
    fn pointee(&self, slot: Path, ty: Type, words: Option<&dyn Fn(Part) -> Term>) -> Target {
        match *self.program.types.kind(ty) {
            TypeKind::Reference { target, .. } => Target::Outer(slot.hop(Hop::Target, target, false), None),
            TypeKind::View(view) => {
                let rank = view.shape.rank();
                let exactly = words.map(|word| {
                    let axis = |axis| Axis {
                        direction: (0..rank).map(|other| i128::from(other == axis).into()).collect(),
                        extent: word(Part::Extent(axis)),
                        stride: if view.shape.is_contiguous(axis) { 1.into() } else { word(Part::Stride(axis)) },
                    };
                    Region {
                        origin: vec![Term::default(); rank.into()],
                        axes: (0..rank).map(axis).collect(),
                        facts: Vec::new(),
                    }
                });
                Target::Outer(slot.hop(Hop::Target, view.element, true), Some(Window { within: Vec::new(), exactly }))
            }
            // Which function it is, is asked when it is called.
            TypeKind::Function(_) => Target::Outer(slot, None),
            _ => Target::Foreign,
        }
    }

    pub(super) fn record(&mut self, frame: &Frame, target: &Target, kind: Kind, reduction: Option<usize>) {
        let path = match target {
            Target::Outer(path, Some(window)) => path.clone().then(Step::Element(window.within.clone())),
            Target::Outer(path, None) => path.clone(),
            Target::Foreign => return self.offend(frame, Offence::InputOrOutput),
            Target::Private(..) | Target::Closure(..) | Target::Constant | Target::Unsafe => return,
        };
        self.record_under(frame, frame.state.facts.clone(), path, kind, reduction);
    }

    fn record_under(&mut self, frame: &Frame, facts: Facts, path: Path, kind: Kind, reduction: Option<usize>) {
        let is_constant =
            matches!(path.root, Root::Global(id) if self.program.globals[id].read_only && path.base_len() == 0);
        let is_exempt = self.is_exempt(frame);
        if !frame.is_before && !is_constant && (!is_exempt || reduction.is_some()) {
            self.accesses.push(Access { path, kind, facts, site: frame.site(), reduction, is_exempt });
        }
    }

    /// Reads an outer integer, or a word of a header. If all iterations find it in one place it is an invariant, which
    /// each of them then counts as reading.
    pub(super) fn outer_integer(&mut self, frame: &mut Frame, path: &Path, ty: Type, part: Option<Part>) -> Term {
        let range = if matches!(part, Some(Part::Extent(_) | Part::Cap)) { LENGTHS } else { self.range_of(ty) };
        match self.read_steadily(frame, path) {
            Some((fixed, needs)) => {
                Term::from(self.numbers.symbol(Meaning::Load(fixed, part), ty, range)).needing(&needs)
            }
            None => self.fresh_within(frame, ty, range).into(),
        }
    }

    pub(super) fn read_steadily(
        &mut self,
        frame: &Frame,
        path: &Path,
    ) -> Option<(Path, crate::parallel::numbers::Needs)> {
        let fixed = path.fixed(path.steps.len(), &self.numbers);
        let mut read = path.clone();
        if fixed.is_some() {
            for step in &mut read.steps {
                if let Step::Element(regions) = step {
                    regions.drain(..regions.len() - 1);
                    regions[0].facts.clear();
                }
            }
        }
        let facts = if fixed.is_some() { Facts::default() } else { frame.state.facts.clone() };
        self.record_under(frame, facts, read, Kind::Read, None);
        fixed.filter(|_| can_be_followed(self.program, &self.program.functions[self.id], path, true))
    }

    pub(super) fn load(&mut self, frame: &mut Frame, target: &Target, ty: Type) -> Value {
        let types = &self.program.types;
        match target {
            Target::Private(object, fields) => {
                let Object { value, is_mixed, pointers, .. } = &self.objects[*object];
                let whole = if *is_mixed { Value::Pointers(pointers.clone().into()) } else { value.clone() };
                let part = match fields {
                    Some(fields) => fields.iter().fold(whole, |whole, &index| self.field_of(whole, index)),
                    None => Value::Pointers(self.pointers_in(&whole).into()),
                };
                self.settle(frame, part, ty)
            }
            Target::Outer(path, None) => self.load_outer(frame, path, ty),
            Target::Outer(path, Some(window)) => {
                self.record(frame, target, Kind::Copy, None);
                let (element, path) =
                    (types.element(ty).unwrap_or(ty), path.clone().then(Step::Element(window.within.clone())));
                self.forbid_shared_lists(frame, &path, ty);
                let pointers = types.holds_borrows(ty).then(|| self.pointers_at(&path, element));
                self.settle(frame, Value::Pointers(pointers.unwrap_or_default().into()), ty)
            }
            Target::Closure(..) | Target::Constant | Target::Unsafe | Target::Foreign => {
                self.record(frame, target, Kind::Read, None);
                self.settle(frame, Value::Pointers(vec![(None, target.clone())].into()), ty)
            }
        }
    }

    pub(super) fn forbid_shared_lists(&mut self, frame: &Frame, path: &Path, ty: Type) {
        let types = &self.program.types;
        if types.needs_drop(ty) && types.owns_any(ty, |part| is_shared_list(part, types)) {
            self.offend(frame, Offence::SharedList(path.clone()));
        }
    }

    fn load_outer(&mut self, frame: &mut Frame, path: &Path, ty: Type) -> Value {
        let types = &self.program.types;
        if let Some(inner) = wrapped(ty, types).filter(|_| !types.needs_drop(ty)) {
            return self.load_outer(frame, path, inner);
        }
        if types.integer(ty).is_none() && !is_pointer(ty, types) {
            let kind = if types.needs_drop(ty) { Kind::Copy } else { Kind::Read };
            self.record(frame, &Target::Outer(path.clone(), None), kind, None);
            self.forbid_shared_lists(frame, path, ty);
            return if types.is_scalar(ty) { Value::Plain } else { Value::Copied(path.clone(), ty) };
        }
        if let Some(value) = self.defined_value(path) {
            self.read_steadily(frame, path);
            return value;
        }
        if types.integer(ty).is_some() {
            return Value::Integer(self.outer_integer(frame, path, ty, None));
        }
        let is_steady = self.read_steadily(frame, path).is_some();
        let parts = types.view(ty).map_or(&[][..], |view| view.words()).iter().filter(|&&part| part != Part::Cap);
        let words: Vec<_> = parts.map(|&part| (part, self.outer_integer(frame, path, Type::INT, Some(part)))).collect();
        let word = |part| words.iter().find(|word| word.0 == part).expect("the header has it").1.clone();
        let mut pointers = vec![(Slot::of(ty, types), self.pointee(path.clone(), ty, Some(&word)))];
        pointers.extend(self.escaped.iter().filter(|_| !is_steady).cloned());
        self.settle(frame, Value::Pointers(pointers.into()), ty)
    }

    pub(super) fn field_of(&self, whole: Value, index: usize) -> Value {
        match whole {
            Value::Record(parts) if index < parts.len() => parts[index].clone(),
            Value::Copied(path, mut ty) => {
                let types = &self.program.types;
                ty = std::iter::successors(Some(ty), |&ty| wrapped(ty, types)).last().unwrap_or(ty);
                match types.field(ty, index) {
                    Some(field) => Value::Copied(path.then(Step::Field(index)), field),
                    None => Value::Pointers(self.pointers_at(&path, ty).into()),
                }
            }
            _ => Value::Pointers(self.pointers_in(&whole).into()),
        }
    }

    /// A part of a value, in the form that goes with its type.
    pub(super) fn settle(&mut self, frame: &mut Frame, value: Value, ty: Type) -> Value {
        let types = &self.program.types;
        match value {
            Value::Copied(path, own) if types.is_scalar(own) || is_pointer(own, types) => {
                self.load_outer(frame, &path, own)
            }
            Value::Plain => self.unknown(frame, ty),
            Value::Pointers(_) if !types.holds_borrows(ty) => self.unknown(frame, ty),
            Value::Pointers(pointers) if let Some(slot) = Slot::of(ty, types) => {
                let fitting = pointers.iter().filter(|(stored, _)| stored.is_none_or(|stored| slot.may_hold(stored)));
                Value::pointing(ty, types, fitting.map(|(_, target)| target.clone()))
            }
            Value::Pointers(pointers) if is_pointer(ty, types) => Value::Pointers(
                pointers.iter().filter(|(stored, _)| stored.is_none()).cloned().collect::<Vec<_>>().into(),
            ),
            _ => value,
        }
    }

    /// Puts a value in a place, or adds it to the array there.
    pub(super) fn store(&mut self, frame: &Frame, target: &Target, kind: Kind, value: &Value) {
        let has_pointers = !self.pointers_in(value).is_empty();
        match *target {
            // Only what fields lead to is known exactly, and not the length of an array.
            Target::Private(object, ref fields) if has_pointers || fields.is_some() && kind != Kind::Resize => {
                self.is_stale |= !std::mem::replace(&mut self.objects[object].is_mixed, true);
                self.add_to(object, value);
            }
            Target::Outer(..) if has_pointers => {
                let pointers = self.lasting(ROOT, value);
                self.has_grown |= add_pointers(&mut self.escaped, pointers);
            }
            _ => {}
        }
        self.record(frame, target, kind, None);
    }
}
