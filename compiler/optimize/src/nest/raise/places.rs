//! Addresses as accesses. Rows, slices and references that are made inside the nest are seen through, down to an array
//! that has one name throughout it.

use co_mir::types::{Shape, Type, TypeKind};
use co_mir::{Offset, Operand, Part, Place, Projection, Root, Rvalue, StatementKind};

use super::Raiser;
use super::affine::Query;
use crate::analysis::alias::{Footprint, Provenance};
use crate::analysis::effects::is_followed;
use crate::analysis::ranges::{Cell, Environment, Located, Node, Value, header_words};
use crate::nest::ir::{Access, Array, Expr, Home, Op, Step};
use crate::nest::sets::Poly;

/// How many views and references one address may go through.
const DEPTH_LIMIT: u32 = 12;
/// How many of the places that hold a value are tried.
const HOLDER_LIMIT: usize = 4;

/// A place that the nest mentions, and that holds a value there.
#[derive(Clone, PartialEq)]
pub struct Holder {
    located: Located,
    /// Set unless it is in memory.
    private: Option<Place>,
    /// The value is this word of the header there.
    part: Option<Part>,
}

#[derive(Clone)]
struct Path {
    root: Root,
    steps: Vec<Step>,
    ty: Type,
    /// How many of the steps lead to the array, and its type.
    array: (usize, Type),
    provenance: Provenance,
    /// It has gone into one of the library's containers, which share their storage unseen.
    is_in_library: bool,
}

/// The statement whose place is wanted. Its locals may serve as subscripts.
struct Request<'r> {
    indices: Vec<(Value, Expr)>,
    query: &'r mut Query,
    depth: u32,
}

impl Raiser<'_, '_> {
    pub(super) fn find_holders(&mut self) {
        for &block in &self.analysis.flow.loops[self.root].blocks.clone() {
            let code = &self.analysis.function.blocks[block];
            let environment =
                |raiser: &Self, index| raiser.analysis.environment(co_mir::analysis::Location { block, index });
            for (index, statement) in code.statements.iter().enumerate() {
                let environment = environment(self, index);
                statement.kind.for_each_place(|place, _| self.note_holders(&environment, place));
                match &statement.kind {
                    StatementKind::Assign(_, Rvalue::Part(array, part)) => {
                        self.note_holder(&environment, array, Some(*part))
                    }
                    // The nest may take the length of a copy, as `for x in view` does.
                    StatementKind::Assign(_, Rvalue::Use(Operand::Copy(view))) => {
                        let ty = self.analysis.program.place_type(self.analysis.function, view);
                        for &part in header_words(ty, self.nest.types).into_iter().flatten() {
                            self.note_holder(&environment, view, Some(part));
                        }
                    }
                    _ => {}
                }
            }
            let environment = environment(self, code.statements.len());
            code.terminator.kind.for_each_place(|place, _| self.note_holders(&environment, place));
        }
    }

    fn note_holders(&mut self, environment: &Environment, place: &Place) {
        for length in 0..=place.projections.len() {
            let prefix = Place { root: place.root, projections: place.projections[..length].into() };
            self.note_holder(environment, &prefix, None);
            // Where an induction variable starts.
            if prefix.indices().next().is_none() {
                self.note_holder(&self.before.clone(), &prefix, None);
            }
        }
    }

    fn note_holder(&mut self, environment: &Environment, place: &Place, part: Option<Part>) {
        let (analysis, types) = (&mut *self.analysis, self.nest.types);
        let private_root = place.root_local().filter(|&local| analysis.writes.is_private(local));
        let is_inline =
            place.projections.iter().all(|step| matches!(step, Projection::Field(_) | Projection::Payload(_)));
        let private = private_root.filter(|_| is_inline);
        let is_there = private_root.is_none_or(|local| environment.contains(Cell::Local(local)))
            && private.is_none_or(|local| self.before.contains(Cell::Local(local)));
        if is_there && is_followed(analysis.program.place_type(analysis.function, place), types) {
            let holder =
                Holder { located: analysis.locate(environment, place), private: private.map(|_| place.clone()), part };
            let holders = self.holders.entry(analysis.read(environment, place, part)).or_default();
            if holders.len() < HOLDER_LIMIT && !holders.contains(&holder) {
                holders.push(holder);
            }
        }
    }

    fn held(&mut self, environment: &Environment, holder: &Holder) -> Value {
        match &holder.private {
            Some(place) => self.analysis.read(environment, place, holder.part),
            None => {
                let whole = self.analysis.load(environment, &holder.located);
                holder.part.map_or(whole, |part| self.analysis.header_word(whole, part))
            }
        }
    }

    /// Whether nothing in the nest writes there.
    fn is_steady(&mut self, holder: &Holder, value: Value) -> bool {
        let (before, inside) = (self.before.clone(), self.inside.clone());
        match &holder.private {
            Some(place) => {
                let [first, later] = [&before, &inside].map(|environment| self.analysis.read(environment, place, None));
                first == later && self.held(&before, holder) == value
            }
            None => {
                let load = self.analysis.load_node(&before, &holder.located);
                load.is_some() && load == self.analysis.load_node(&inside, &holder.located)
            }
        }
    }

    fn holders_of(&self, value: Value) -> Vec<Holder> {
        let mut holders = self.holders.get(&value).cloned().unwrap_or_default();
        // Of those in registers, one with a name that keeps the value reads best in a listing.
        let is_lasting = |local: co_mir::Local| {
            self.analysis.function.locals[local].name.is_some() && !self.analysis.loops[&self.root].changes(local)
        };
        holders.sort_by_key(|holder| {
            (holder.private.is_none(), !holder.private.as_ref().and_then(Place::root_local).is_some_and(is_lasting))
        });
        holders
    }

    /// How the guard reads an invariant scalar from a place that holds it.
    pub(super) fn read_before(&mut self, value: Value) -> Option<Expr> {
        self.holders_of(value).into_iter().find_map(|holder| {
            (self.held(&self.before.clone(), &holder) == value).then_some(())?;
            // An earlier nest may have left out the assignment of a value that the program never reads.
            let header = self.analysis.flow.loops[self.root].header;
            let is_dead = |local| self.analysis.loops[&self.root].changes(local) && !self.is_live_at(local, header);
            (!holder.private.as_ref().and_then(Place::root_local).is_some_and(is_dead)).then_some(())?;
            if let (Some(local), None) = (holder.private.as_ref().and_then(Place::as_local), holder.part)
                && let Some(variable) = self.variable(local)
            {
                return Some(self.nest.read(variable));
            }
            let read = self.attempt(|raiser, query| raiser.read_holder(&holder, &mut Request::new(query)))?;
            (!read
                .any(&|part| part.as_index().is_some_and(|poly| !poly.is_invariant()) || part.as_variable().is_some()))
            .then_some(read)
        })
    }

    /// An integer in memory that the nest leaves alone, such as an element of a table of indices or a row's length.
    pub(super) fn content(&mut self, value: Value, query: &mut Query) -> Option<Expr> {
        self.content_within(value, &mut Request::new(query))
    }

    fn content_within(&mut self, value: Value, request: &mut Request) -> Option<Expr> {
        if let Node::Convert(operand) = self.analysis.values[value].node
            && self.analysis.values.integer(operand).is_some()
        {
            return Some(self.content_within(operand, request)?.convert(self.analysis.values[value].ty));
        }
        // A place that was just given the value holds it at that point only.
        let is_read = |holder: &Holder| {
            let values = &self.analysis.values;
            let whole =
                if let (Some(_), &Node::Part(whole, _)) = (holder.part, &values[value].node) { whole } else { value };
            matches!(values[whole].node, Node::Load { address, .. } if address == holder.located.address)
        };
        let holder = self.holders_of(value).into_iter().find(is_read)?;
        self.is_steady(&holder, value).then_some(())?;
        self.read_holder(&holder, request)
    }

    fn read_holder(&mut self, holder: &Holder, request: &mut Request) -> Option<Expr> {
        let path = self.path_to(holder.located.address, request)?;
        let ty = self.nest.types.base(path.ty);
        (ty == self.nest.types.base(holder.located.class.1)).then_some(())?;
        Some(match holder.part {
            Some(Part::Pointer) => return None,
            Some(part) => Expr::leaf(Type::INT, Op::Part(self.finish(path)?, part)),
            None => Expr::leaf(ty, Op::Load(self.finish(path)?)),
        })
    }

    pub(super) fn access(&mut self, environment: &Environment, place: &Place) -> Option<Access> {
        let located = self.analysis.locate(environment, place);
        let mut indices = Vec::new();
        for local in place.indices() {
            let value = self.analysis.offset(environment, Offset::Local(local));
            indices.extend(self.variable(local).map(|variable| (value, self.nest.read(variable))));
        }
        self.attempt(|raiser, query| {
            let path = raiser.path_to(located.address, &mut Request { indices, ..Request::new(query) })?;
            (raiser.nest.types.base(path.ty) == raiser.nest.types.base(located.class.1)).then_some(())?;
            raiser.finish(path)
        })
    }

    fn finish(&mut self, mut path: Path) -> Option<Access> {
        let footprint = self.footprint(path.root, &path.steps);
        let steps = path.steps.split_off(path.array.0);
        let is_invariant = |step: &Step| match step {
            Step::Index(subscripts) => subscripts.iter().all(|it| it.as_index().is_some_and(Poly::is_invariant)),
            Step::Field(_) | Step::Deref => true,
        };
        path.steps.iter().all(is_invariant).then_some(())?;
        let exposure = self.analysis.program.alias_facts(self.analysis.function, path.root).exposure;
        let array =
            Array { home: Home::Place(path.root, path.steps), ty: path.array.1, provenance: path.provenance, exposure };
        let known = self.nest.arrays.position(|known| *known == array);
        Some(Access { array: known.unwrap_or_else(|| self.nest.arrays.push(array)), steps, footprint })
    }

    /// The access that further steps lead to. They stay inside its value.
    pub(super) fn extended(&self, whole: &Access, steps: &[Step]) -> Access {
        let Home::Place(root, path) = &self.nest.arrays[whole.array].home else {
            unreachable!("only places are raised")
        };
        let steps = [&whole.steps, steps].concat();
        Access { array: whole.array, footprint: self.footprint(*root, &[&path[..], &steps].concat()), steps }
    }

    fn footprint(&self, root: Root, steps: &[Step]) -> Footprint {
        let (analysis, any) = (&*self.analysis, Offset::Constant(0));
        let projections = steps.iter().map(|step| match step {
            Step::Field(index) => Projection::Field(*index),
            Step::Index(subscripts) => Projection::Index(subscripts.iter().map(|_| any).collect()),
            Step::Deref => Projection::Deref,
        });
        Footprint::of(analysis.program, analysis.function, &Place { root, projections: projections.collect() })
    }

    fn path_to(&mut self, address: Value, request: &mut Request) -> Option<Path> {
        request.depth = request.depth.checked_sub(1)?;
        let path = self.follow(address, request);
        request.depth += 1;
        path
    }

    fn follow(&mut self, address: Value, request: &mut Request) -> Option<Path> {
        let types = self.nest.types;
        match self.analysis.values[address].node.clone() {
            Node::RootAddress(root) => {
                let ty = self.analysis.program.root_type(self.analysis.function, root);
                Some(Path {
                    root,
                    steps: Vec::new(),
                    ty,
                    array: (0, ty),
                    provenance: Provenance::Variable(root),
                    is_in_library: false,
                })
            }
            Node::FieldAddress(whole, index) => {
                let whole = self.path_to(whole, request).filter(|whole| types.field(whole.ty, index).is_some())?;
                Some(self.step(whole, Step::Field(index)))
            }
            Node::ElementAddress(array, indices, element) => {
                let subscripts: Option<Vec<_>> = indices.iter().map(|&index| self.subscript(index, request)).collect();
                let path = match header_words(self.analysis.values[array].ty, types) {
                    Some(_) => self.element_of(array, subscripts?, request)?,
                    None => match self.path_to(array, request)? {
                        // A reference to a fixed array may lead to a run of another's elements.
                        first if types.base(first.ty) == element => {
                            self.advance(first, &[subscripts?[0].as_index()?.clone()], false)?
                        }
                        whole if matches!(types.kind(whole.ty), TypeKind::Fixed(..)) => {
                            self.step(whole, Step::Index(subscripts?))
                        }
                        _ => return None,
                    },
                };
                (types.base(path.ty) == element).then_some(path)
            }
            _ => {
                let reference = self.path_of_holder(address, request)?;
                matches!(types.kind(reference.ty), TypeKind::Reference { .. })
                    .then(|| self.step(reference, Step::Deref))
            }
        }
    }

    /// A place that holds this header or reference whenever the nest runs.
    fn path_of_holder(&mut self, value: Value, request: &mut Request) -> Option<Path> {
        self.holders_of(value).into_iter().filter(|holder| holder.part.is_none()).find_map(|holder| {
            self.is_steady(&holder, value).then_some(())?;
            let path = self.path_to(holder.located.address, request)?;
            (self.nest.types.base(path.ty) == self.nest.types.base(holder.located.class.1)).then_some(path)
        })
    }

    fn element_of(&mut self, header: Value, subscripts: Vec<Expr>, request: &mut Request) -> Option<Path> {
        if let Some(array) = self.path_of_holder(header, request) {
            return Some(self.step(array, Step::Index(subscripts)));
        }
        let values = &self.analysis.values;
        let (view, Node::Record(words)) = (self.nest.types.view(values[header].ty)?, values[header].node.clone())
        else {
            return None;
        };
        let shape_of = |header: Value| self.nest.types.shape(values[header].ty);
        let source = match values[words[0]].node {
            // The same view as another type.
            Node::Part(source, 0) if shape_of(source) == view.shape => {
                return self.element_of(source, subscripts, request);
            }
            Node::ElementAddress(source, ..) => source,
            _ => return None,
        };
        let source_shape = shape_of(source);
        let stride = |axis| Some(words[1 + view.words().iter().position(|&word| word == Part::Stride(axis))?]);
        let offsets: Vec<_> =
            subscripts.iter().map(|subscript| subscript.as_index().cloned()).collect::<Option<_>>()?;
        let first = self.path_to(words[0], request)?;
        if view.shape == Shape::Slice {
            return (source_shape != Shape::Strided).then(|| self.advance(first, &offsets, false))?;
        }
        if source_shape == Shape::Slice {
            let mut distance = Poly::default();
            for (axis, offset) in (0..).zip(offsets) {
                distance = distance
                    + match stride(axis) {
                        Some(stride) => &offset * self.index(stride, request.query)?,
                        None => offset,
                    };
            }
            return self.advance(first, &[self.admit(distance)?], false);
        }
        let mut moved = vec![Poly::default(); source_shape.rank().into()];
        for (axis, offset) in (0..).zip(offsets) {
            let along = usize::from(self.axis_with_stride(source, source_shape, stride(axis))?);
            moved[along] = &moved[along] + offset;
        }
        self.advance(first, &moved, true)
    }

    /// The only axis of a view that has this stride. `None` asks for the contiguous one.
    fn axis_with_stride(&mut self, view: Value, shape: Shape, stride: Option<Value>) -> Option<u8> {
        let mut axes = (0..shape.rank()).filter(|&axis| {
            stride == (!shape.is_contiguous(axis)).then(|| self.analysis.header_word(view, Part::Stride(axis)))
        });
        axes.next().filter(|_| axes.next().is_none())
    }

    /// Adds to an element's last subscripts. Unless they `count_strides`, those must count neighbours in memory.
    fn advance(&mut self, mut element: Path, offsets: &[Poly], count_strides: bool) -> Option<Path> {
        let types = self.nest.types;
        let root = self.analysis.program.root_type(self.analysis.function, element.root);
        let (Step::Index(subscripts), earlier) = element.steps.split_last_mut()? else { return None };
        let array = earlier.iter().fold(root, |ty, step| step.apply(ty, types));
        let shape = types.shape(array);
        let fits = if count_strides {
            shape != Shape::Slice && subscripts.len() == offsets.len()
        } else {
            shape != Shape::Strided
        };
        for (subscript, offset) in subscripts.iter_mut().rev().zip(offsets.iter().rev()) {
            *subscript = self.admit(subscript.as_index()? + offset)?.into();
        }
        fits.then_some(element)
    }

    fn subscript(&mut self, index: Value, request: &mut Request) -> Option<Expr> {
        let assumed = (request.query.assumptions.len(), request.query.trusted.len());
        if let Some(form) = self.index(index, request.query) {
            return Some(form.into());
        }
        request.query.assumptions.truncate(assumed.0);
        request.query.trusted.truncate(assumed.1);
        self.content_within(index, request)
            .or_else(|| Some(request.indices.iter().find(|known| known.0 == index)?.1.clone()))
    }

    fn step(&self, mut path: Path, step: Step) -> Path {
        let types = self.nest.types;
        let (ty, kind) = (step.apply(path.ty, types), types.kind(path.ty));
        let is_borrowed = matches!(kind, TypeKind::View(_) | TypeKind::Reference { .. });
        if is_borrowed || path.is_in_library && matches!(kind, TypeKind::Dynamic(_)) {
            path.provenance = match path.root {
                Root::Local(local)
                    if is_borrowed && path.steps.is_empty() && self.analysis.is_as_given(local, &self.before) =>
                {
                    Provenance::Parameter { local, is_unaliased: self.analysis.function.target(local).is_unaliased }
                }
                _ => Provenance::Unknown,
            };
            path.array = if step == Step::Deref { (path.steps.len() + 1, ty) } else { (path.steps.len(), path.ty) };
            path.is_in_library = false;
        }
        path.is_in_library |=
            types.declared(types.base(path.ty)).is_some_and(|it| it.in_library && it.tensor.is_none());
        path.steps.push(step);
        Path { ty, ..path }
    }
}

impl<'r> Request<'r> {
    fn new(query: &'r mut Query) -> Self {
        Request { indices: Vec::new(), query, depth: DEPTH_LIMIT }
    }
}
