//! Finds where places are, and makes the views of them.

use co_mir::types::{Type, TypeKind};
use co_mir::{Local, Offset, Operand, Part, Place, Projection, Root};

use super::arithmetic::LENGTHS;
use super::contents::is_shared_list;
use super::{Frame, Kind, Offence, ROOT, Walker};
use crate::parallel::memory::{Axis, Hop, Path, Region, Step, Target, Value, Window, is_pointer, wrapped};
use crate::parallel::numbers::Term;
use crate::parallel::paths::type_at;

pub enum Spot {
    /// In a local that has no address.
    Held(Value),
    /// At any of these.
    At(Vec<Target>),
}

pub fn targets_of(value: &Value) -> Vec<Target> {
    if let Value::Pointers(pointers) = value { pointers.iter().map(|it| it.1.clone()).collect() } else { Vec::new() }
}

fn whole_array(extent: Term) -> Window {
    let axis = Axis { direction: vec![1.into()], extent, stride: 1.into() };
    Window {
        within: Vec::new(),
        exactly: Some(Region { origin: vec![Term::default()], axes: vec![axis], facts: Vec::new() }),
    }
}

/// The part of a view at these subscripts. It keeps the axes whose subscripts are not known.
fn select(view: &Region, subscripts: &[Option<Term>], is_in_bounds: bool) -> Option<Region> {
    let mut part = Region { axes: Vec::new(), ..view.clone() };
    (view.axes.len() == subscripts.len()).then_some(())?;
    for (axis, subscript) in view.axes.iter().zip(subscripts) {
        let Some(subscript) = subscript else {
            part.axes.push(axis.clone());
            continue;
        };
        for (coordinate, step) in
            part.origin.iter_mut().zip(&axis.direction).filter(|it| it.1.poly.as_constant() != Some(0))
        {
            *coordinate = Some(coordinate.plus(&subscript.times(step)?)).filter(Term::is_small)?;
        }
        if is_in_bounds {
            part.facts.extend([subscript.clone(), axis.extent.minus(subscript).offset(-1)].map(Term::not_negative));
        }
    }
    Some(part)
}

impl Walker<'_> {
    pub(super) fn is_outer(&self, frame: &Frame, root: Root) -> bool {
        matches!(root, Root::Global(_)) || frame.context == ROOT && (frame.is_before || !self.body.is_private(root))
    }

    fn root(&mut self, frame: &mut Frame, root: Root) -> Spot {
        let types = &self.program.types;
        Spot::At(vec![match root {
            // The library's stand-in for what all copies of an `@List` hold. Only private ones get this far.
            Root::Global(id)
                if self.program.globals[id].name == "@List" && types.element(self.program.globals[id].ty).is_none() =>
            {
                Target::Private(self.object(ROOT, root, None), None)
            }
            Root::Local(local)
                if frame.is_before
                    && let Some(value) = self.earlier_value(frame, local) =>
            {
                return Spot::Held(value);
            }
            _ if self.is_outer(frame, root) => Target::Outer(Path { root, steps: Vec::new() }, None),
            Root::Local(local) if !frame.layout.is_in_memory[local] => {
                let value = frame.temporaries.get(&local).or(frame.state.variables.get(&local));
                return Spot::Held(value.cloned().unwrap_or_default());
            }
            _ => Target::Private(self.object(frame.context, root, None), Some(Vec::new())),
        }])
    }

    pub(super) fn locate(&mut self, frame: &mut Frame, place: &Place) -> (Spot, Type) {
        let (mut spot, mut ty) = (self.root(frame, place.root), self.program.root_type(frame.function, place.root));
        for projection in &place.projections {
            spot = self.project(frame, spot, ty, projection);
            ty = projection.apply(ty, &self.program.types).expect("a projection fits its base");
        }
        (spot, ty)
    }

    pub(super) fn targets(&mut self, frame: &mut Frame, place: &Place) -> Vec<Target> {
        match self.locate(frame, place).0 {
            Spot::At(targets) => targets,
            // What came before the loop, where the address of a number or a pointer is of no interest.
            Spot::Held(_) => self.before.give_up(),
        }
    }

    fn project(&mut self, frame: &mut Frame, spot: Spot, ty: Type, projection: &Projection) -> Spot {
        let types = &self.program.types;
        match (spot, projection) {
            (spot, Projection::Deref) => Spot::At(self.follow(frame, spot, ty)),
            (Spot::Held(value), Projection::Field(_)) if wrapped(ty, types).is_some() => Spot::Held(value),
            (Spot::Held(value), &Projection::Field(index)) => Spot::Held(self.field_of(value, index)),
            (Spot::Held(value), _) if !is_pointer(ty, types) => {
                projection.subscripts().iter().for_each(|&offset| _ = self.subscript(frame, offset));
                Spot::Held(Value::Pointers(self.pointers_in(&value).into()))
            }
            (spot, Projection::Index(offsets)) => {
                let subscripts: Vec<_> = offsets.iter().map(|&offset| self.subscript(frame, offset)).collect();
                let elements = self.open(frame, spot, ty).into_iter().map(|run| match run {
                    Target::Outer(path, Some(Window { mut within, exactly })) => {
                        within.extend(exactly.and_then(|view| select(&view, &subscripts, true)));
                        Target::Outer(path.then(Step::Element(within)), None)
                    }
                    other => other,
                });
                Spot::At(elements.collect())
            }
            (Spot::Held(_), _) => unreachable!("a pointer has no parts"),
            (Spot::At(targets), _) => {
                let parts = targets.into_iter().map(|target| match (target, projection) {
                    (Target::Outer(path, window), _) => {
                        let path =
                            window.into_iter().fold(path, |path, window| path.then(Step::Element(window.within)));
                        if is_shared_list(ty, types) {
                            self.offend(frame, Offence::SharedList(path.clone()));
                        }
                        if *projection == Projection::Unbox {
                            self.read_steadily(frame, &path);
                        }
                        Target::Outer(self.step_into(path, ty, projection), None)
                    }
                    (Target::Private(object, Some(mut fields)), &Projection::Field(index)) => {
                        fields.extend(wrapped(ty, types).is_none().then_some(index));
                        Target::Private(object, Some(fields))
                    }
                    (Target::Private(object, _), _) => Target::Private(object, None),
                    (other, _) => other,
                });
                Spot::At(parts.collect())
            }
        }
    }

    fn subscript(&mut self, frame: &mut Frame, offset: Offset) -> Option<Term> {
        let value = self.operand(frame, &offset.into());
        self.try_exact(frame, &value, Type::INT)
    }

    /// Where the pointer at a spot leads.
    fn follow(&mut self, frame: &mut Frame, spot: Spot, ty: Type) -> Vec<Target> {
        let pointer = self.value_at(frame, spot, ty);
        let is_users_raw =
            matches!(self.program.types.kind(ty), TypeKind::Pointer(_)) && !frame.function.header.in_library;
        if is_users_raw { vec![Target::Unsafe] } else { targets_of(&pointer) }
    }

    /// The elements of the array, the view or the raw pointer at a spot.
    pub(super) fn open(&mut self, frame: &mut Frame, spot: Spot, ty: Type) -> Vec<Target> {
        let (program, types) = (self.program, &self.program.types);
        let targets = match spot {
            Spot::At(targets) if !is_pointer(ty, types) => targets,
            Spot::Held(_) if !is_pointer(ty, types) => self.before.give_up(),
            _ => self.follow(frame, spot, ty),
        };
        let runs = targets.into_iter().map(|target| match (target, types.kind(ty)) {
            (Target::Outer(path, window), &TypeKind::Dynamic(element)) => {
                let path = window.into_iter().fold(path, |path, window| path.then(Step::Element(window.within)));
                let len = self.outer_integer(frame, &path, Type::INT, Some(Part::LEN));
                Target::Outer(path.hop(Hop::Storage, element, true), Some(whole_array(len)))
            }
            (Target::Outer(path, None), &TypeKind::Fixed(_, len))
                if type_at(program, &program.functions[self.id], &path)
                    .is_some_and(|own| matches!(*types.kind(own), TypeKind::Fixed(_, own_len) if own_len == len)) =>
            {
                Target::Outer(path, Some(whole_array(i128::from(len).into())))
            }
            // The library goes on from the address of one element to its neighbours.
            (Target::Outer(mut path, None), _) if let Some(Step::Element(within)) = path.steps.last().cloned() => {
                path.steps.pop();
                let within = within.into_iter().filter(|region| !region.axes.is_empty()).collect();
                Target::Outer(path, Some(Window { within, exactly: None }))
            }
            (Target::Private(object, Some(_)), TypeKind::Dynamic(_) | TypeKind::Fixed(..)) => {
                Target::Private(object, None)
            }
            (other, _) => other,
        });
        runs.collect()
    }

    pub(super) fn value_at(&mut self, frame: &mut Frame, spot: Spot, ty: Type) -> Value {
        match spot {
            Spot::Held(value) => self.settle(frame, value, ty),
            Spot::At(targets) => {
                let values: Vec<_> = targets.iter().map(|target| self.load(frame, target, ty)).collect();
                let value =
                    if values.is_empty() { Value::Plain } else { self.mixture(&values.iter().collect::<Vec<_>>()) };
                if value == Value::Plain { self.unknown(frame, ty) } else { value }
            }
        }
    }

    /// The reduction that this statement updates, if it does so at that place.
    pub(super) fn reduction_at(&self, frame: &Frame, place: &Place) -> Option<usize> {
        let update = self.candidates.updates.get(&frame.at).filter(|_| frame.context == ROOT && !frame.is_before)?;
        (update.1 == *place).then_some(update.0)
    }

    pub(super) fn read(&mut self, frame: &mut Frame, place: &Place) -> Value {
        if frame.is_before {
            self.require_unchanged(frame, place, Some(None));
        }
        match (self.locate(frame, place), self.reduction_at(frame, place)) {
            ((Spot::At(targets), ty), reduction @ Some(_)) => {
                targets.iter().for_each(|target| self.record(frame, target, Kind::Read, reduction));
                self.unknown(frame, ty)
            }
            ((spot, ty), _) => self.value_at(frame, spot, ty),
        }
    }

    pub(super) fn write(&mut self, frame: &mut Frame, place: &Place, value: Value) {
        if let Some(local) = place.as_local().filter(|_| !self.is_outer(frame, place.root)) {
            return self.assign(frame, local, value);
        }
        let reduction = self.reduction_at(frame, place);
        for target in self.targets(frame, place) {
            match reduction {
                Some(_) if matches!(target, Target::Outer(..)) => self.record(frame, &target, Kind::Write, reduction),
                _ => self.store(frame, &target, Kind::Write, &value),
            }
        }
    }

    pub(super) fn assign(&mut self, frame: &mut Frame, local: Local, value: Value) {
        if frame.layout.is_in_memory[local] {
            let object = self.object(frame.context, local.into(), None);
            self.initialize(object, value);
        } else if frame.layout.assignments[local].len() > 1 {
            frame.state.variables.insert(local, value);
        } else {
            frame.temporaries.insert(local, value);
        }
    }

    pub(super) fn touch_elements(&mut self, frame: &Frame, view: &Value, kind: Kind) {
        targets_of(view).iter().for_each(|run| self.record(frame, run, kind, None));
    }

    /// A word of the header at a place.
    pub(super) fn word(&mut self, frame: &mut Frame, place: &Place, part: Part) -> Value {
        if frame.is_before {
            self.require_unchanged(frame, place, Some(Some(part)));
        }
        let (spot, ty) = self.locate(frame, place);
        let runs = self.open(frame, spot, ty);
        let range = match (part, &runs[..]) {
            (Part::Pointer, _) => {
                let vague = runs.into_iter().map(|run| match run {
                    Target::Outer(path, Some(window)) => Target::Outer(path, Some(Window { exactly: None, ..window })),
                    other => other,
                });
                return Value::Pointers(vague.map(|run| (None, run)).collect::<Vec<_>>().into());
            }
            (Part::Extent(axis) | Part::Stride(axis), [Target::Outer(_, Some(Window { exactly: Some(view), .. }))])
                if let Some(Axis { extent, stride, .. }) = view.axes.get(usize::from(axis)) =>
            {
                return Value::Integer(if matches!(part, Part::Extent(_)) { extent.clone() } else { stride.clone() });
            }
            (Part::Stride(_), _) => self.range_of(Type::INT),
            (Part::Extent(_) | Part::Cap, _) => LENGTHS,
        };
        Value::Integer(self.fresh_within(frame, Type::INT, range).into())
    }

    /// A pointer of type `ty` to a place.
    pub(super) fn borrow(&mut self, frame: &mut Frame, place: &Place, ty: Type) -> Value {
        let types = &self.program.types;
        let own = self.program.place_type(frame.function, place);
        if let Some((_, target)) = types.referent(ty)
            && let TypeKind::Fixed(element, len) = *types.kind(target)
            && types.layout(element) == types.layout(own)
            && crate::parallel::memory::Core::of(target, types) != crate::parallel::memory::Core::of(own, types)
        {
            return self.view(frame, place, ty, vec![[Some(i128::from(len).into()), Some(1.into())]]);
        }
        if frame.is_before {
            self.require_unchanged(frame, place, None);
        }
        let targets = self.targets(frame, place);
        Value::pointing(ty, types, targets)
    }

    /// The extent and the stride of each axis of a view with these words.
    pub(super) fn axes_of(&mut self, frame: &mut Frame, ty: Type, words: &[Offset]) -> Vec<[Option<Term>; 2]> {
        let view = self.program.types.view(ty).expect("it is a view");
        let values: Vec<_> = words.iter().map(|&word| self.operand(frame, &Operand::from(word))).collect();
        let mut word = |part| match view.words().iter().position(|&word| word == part) {
            Some(position) => self.try_exact(frame, &values[position], Type::INT),
            None => Some(1.into()),
        };
        (0..view.shape.rank()).map(|axis| [word(Part::Extent(axis)), word(Part::Stride(axis))]).collect()
    }

    /// A view that starts at the element `first`. It lies within what it is made from.
    pub(super) fn view(&mut self, frame: &mut Frame, first: &Place, ty: Type, axes: Vec<[Option<Term>; 2]>) -> Value {
        if frame.is_before {
            self.require_unchanged(frame, first, None);
        }
        let (runs, starts) = match &first.projections[..] {
            [way @ .., Projection::Index(starts)] => {
                let (spot, array) = self.locate(frame, &Place { root: first.root, projections: way.into() });
                (self.open(frame, spot, array), starts.iter().map(|&start| self.subscript(frame, start)).collect())
            }
            _ => (self.targets(frame, first), Vec::new()),
        };
        let views = runs.into_iter().map(|run| match run {
            Target::Outer(path, Some(Window { mut within, exactly })) => {
                let (around, exactly) = exactly.map_or((None, None), |source| narrowed(&source, &starts, &axes));
                within.extend(around.or(exactly.clone()).filter(|region| !within.contains(region)));
                Target::Outer(path, Some(Window { within, exactly }))
            }
            other => other,
        });
        Value::pointing(ty, &self.program.types, views)
    }
}

/// For a view of a view: a region that it lies in, or else the one that it is.
fn narrowed(source: &Region, starts: &[Option<Term>], axes: &[[Option<Term>; 2]]) -> (Option<Region>, Option<Region>) {
    // Which of the source's axes each one runs along, and how many steps at a time.
    let along = |stride: &Term| match &source.axes[..] {
        [only] if only.stride.poly == stride.poly => Some((0, Term::from(1))),
        [only] if only.stride.poly.as_constant() == Some(1) => Some((0, stride.clone())),
        [only] => {
            let &crate::nest::sets::Atom::Counter(symbol) = only.stride.poly.as_atom()? else { return None };
            let (factor, rest) = stride.poly.split(symbol);
            (rest.as_constant() == Some(0)).then(|| (0, Term { poly: factor, needs: stride.needs.clone() }))
        }
        all => {
            let mut same = all.iter().enumerate().filter(|(_, axis)| axis.stride.poly == stride.poly);
            if let (Some((axis, _)), None) = (same.next(), same.next()) { Some((axis, Term::from(1))) } else { None }
        }
    };
    let ways: Option<Vec<_>> = axes.iter().map(|[_, stride]| along(stride.as_ref()?)).collect();
    let Some(ways) = ways.filter(|_| starts.len() == source.axes.len()) else { return (None, None) };
    let (mut starts, mut is_exact) = (starts.to_vec(), starts.iter().all(Option::is_some));
    for ([extent, _], &(way, _)) in axes.iter().zip(&ways) {
        starts[way].take_if(|_| extent.is_none());
        is_exact &= extent.is_some();
    }
    let region = select(source, &starts, false).and_then(|mut region| {
        for ([extent, stride], (way, steps)) in axes.iter().zip(&ways).filter(|(_, (way, _))| starts[*way].is_some()) {
            let direction = source.axes[*way].direction.iter().map(|step| step.times(steps)).collect::<Option<_>>()?;
            region.axes.push(Axis { direction, extent: extent.clone()?, stride: stride.clone()? });
        }
        Some(region)
    });
    if is_exact { (None, region) } else { (region, None) }
}
