//! What a statement or a whole function may write to.
//!
//! A local is *private* if nothing can write to it but the function's own statements, and calls to which it is lent.
//! Private locals are followed exactly. All else is memory, which is told apart only by its class and its exposure.

use co_mir::alias::{Container, Exposure, Owner};
use co_mir::types::{Type, TypeKind, Types};
use co_mir::{
    Access, BlockId, Call, Callee, Function, FunctionId, Linkage, Local, Part, Place, Program, Projection, Root,
    Rvalue, StatementKind,
};
use co_ownership::CallGraph;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::alias::{Class, classes_overlap};

/// A function that writes more classes than this counts as writing everything.
const CLASS_LIMIT: usize = 48;
/// So does a call of an `own fun` whose type has more closures than this.
const CLOSURE_LIMIT: usize = 64;

pub type FieldPath = SmallVec<[usize; 2]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Write {
    /// A private local, or a field of one.
    Local(Local, FieldPath),
    Memory(Class),
    /// Scalars of this type that are elements of one owner.
    Elements(Owner, Type),
    /// Memory of any class whose exposure this one meets. It comes besides the write to a class, if there is one.
    Outside(Exposure),
    Everything,
}

impl Write {
    /// `None` for a private local, and for memory of any class.
    pub fn class(&self) -> Option<Class> {
        match *self {
            Write::Memory(class) => Some(class),
            Write::Elements(_, ty) => Some((Container::Element, ty)),
            Write::Local(..) | Write::Outside(_) | Write::Everything => None,
        }
    }
}

/// The classes that each function may write, with its callees. `None` is all of them.
pub struct Effects {
    classes: IndexVec<FunctionId, Option<Vec<Class>>>,
    /// Whether it may look at the capacity of a dynamic array that is not its own.
    reads_capacities: IndexVec<FunctionId, bool>,
    /// The greatest exposure among the places that it writes.
    exposures: IndexVec<FunctionId, Exposure>,
    /// By the type of an `own fun`'s code, the functions that it may be. None of them comes from C.
    closures: FxHashMap<Type, Vec<FunctionId>>,
}

/// The writes of one function's statements.
pub struct Writes<'a> {
    program: &'a Program,
    function: &'a Function,
    effects: &'a Effects,
    privacy: IndexVec<Local, Privacy>,
    /// For a temporary that only lends part of a private local to one call, that part.
    lent: FxHashMap<Local, Place>,
    /// The first and the last block that mention each local.
    blocks: IndexVec<Local, Option<[BlockId; 2]>>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Privacy {
    Unseen,
    /// Private, but read through references too.
    Seen,
    Escaped,
}

/// Whether loads of this type are followed.
pub fn is_followed(ty: Type, types: &Types) -> bool {
    types.is_scalar(ty)
        || matches!(
            types.kind(ty),
            TypeKind::Reference { .. }
                | TypeKind::View(_)
                | TypeKind::Dynamic(_)
                | TypeKind::Box(_)
                | TypeKind::Function(_)
        )
}

/// Visits each followed value inside one of this class, with the fields that lead to it as far as there are only
/// fields.
fn for_each_leaf(
    types: &Types,
    (container, ty): Class,
    path: &mut FieldPath,
    is_exact: bool,
    visit: &mut impl FnMut(Class, &FieldPath),
) {
    if is_followed(ty, types) {
        return visit((container, types.base(ty)), path);
    }
    for (index, part) in types.inline_parts(ty).enumerate() {
        let projection = inline_projection(ty, index, types);
        let (len, is_exact) = (path.len(), is_exact && matches!(projection, Projection::Field(_)));
        path.extend(is_exact.then_some(index));
        for_each_leaf(types, (Container::selected(&projection, ty, types), part), path, is_exact, visit);
        path.truncate(len);
    }
}

/// What selects one of `Types::inline_parts`.
pub fn inline_projection(whole: Type, index: usize, types: &Types) -> Projection {
    match types.kind(whole) {
        TypeKind::Fixed(..) => Projection::element(co_mir::Offset::Constant(0)),
        TypeKind::Sum(_) => Projection::Payload(index),
        _ => Projection::Field(index),
    }
}

/// The fields that lead to a place, if it lies in its root outside any array.
fn inline_path(place: &Place) -> Option<FieldPath> {
    let is_inline =
        place.projections.iter().all(|projection| matches!(projection, Projection::Field(_) | Projection::Payload(_)));
    let field = |projection: &Projection| if let Projection::Field(index) = *projection { Some(index) } else { None };
    is_inline.then(|| place.projections.iter().map_while(field).collect())
}

fn closures_by_type(program: &Program, graph: &CallGraph) -> FxHashMap<Type, Vec<FunctionId>> {
    let types = &program.types;
    let owners = (0..types.next_id().index()).map(Type::new).filter(|&ty| types.is_own_function(ty));
    let closures = owners.filter_map(|ty| types.field(ty, 0)).map(|code| (code, graph.possible_targets(types, code)));
    closures.filter(|(_, closures)| closures.len() <= CLOSURE_LIMIT).collect()
}

impl Effects {
    pub fn new(program: &Program, graph: &CallGraph) -> Effects {
        let takes_pointers =
            |function: &Function| function.locals.iter().any(|local| program.types.holds_borrows(local.ty));
        let least = program.functions.iter().map(|function| {
            let Linkage::Extern { .. } = function.header.linkage else { return Some(Vec::new()) };
            let only_reads = function.header.kind == co_mir::FunctionKind::ReadOnly || !takes_pointers(function);
            (!function.header.in_library || only_reads).then(Vec::new)
        });
        let is_foreign = || program.functions.iter().map(|function| function.header.is_foreign());
        let mut effects = Effects {
            classes: least.collect(),
            reads_capacities: is_foreign().collect(),
            exposures: is_foreign().map(|is| if is { Exposure::Raw } else { Exposure::Hidden }).collect(),
            closures: closures_by_type(program, graph),
        };
        graph.settle(|id| {
            let Some(mut classes) = effects.classes[id].clone() else { return false };
            let (function, before, mut is_bounded) = (&program.functions[id], classes.len(), true);
            let (writes, mut exposure) = (Writes::seen_by_callers(program, function, &effects), effects.exposures[id]);
            let mut add = |write: Write| match (write.class(), write) {
                (_, Write::Outside(written)) => exposure = exposure.max(written),
                (_, Write::Local(..)) | (Some((Container::Variable(Root::Local(_)), _)), _) => {}
                (Some(class), _) if classes.contains(&class) => {}
                (Some(class), _) if classes.len() < CLASS_LIMIT => classes.push(class),
                _ => is_bounded = false,
            };
            for statement in function.blocks.iter().flat_map(|block| &block.statements) {
                writes.for_each(&statement.kind, &mut add);
            }
            if function.header.is_foreign() {
                program.called_by_c.iter().for_each(|&callback| effects.for_each(callback, &mut add));
            }
            let grew = !is_bounded || classes.len() > before || exposure > effects.exposures[id];
            effects.exposures[id] = exposure;
            effects.classes[id] = is_bounded.then_some(classes);
            grew
        });
        graph.settle(|id| {
            let function = &program.functions[id];
            let mut statements = function.blocks.iter().flat_map(|block| &block.statements);
            let is_foreign = |array: &Place| array.root_local().is_none() || inline_path(array).is_none();
            let grew = !effects.reads_capacities[id]
                && statements.any(|one| effects.reads_capacity(program, function, &one.kind, is_foreign));
            effects.reads_capacities[id] |= grew;
            grew
        });
        effects
    }

    pub fn assume_anything_of_new_functions(&mut self, program: &Program) {
        let count = program.functions.len();
        self.classes.resize(count, None);
        self.reads_capacities.resize(count, true);
        self.exposures.resize(count, Exposure::Raw);
    }

    /// Whether a statement looks at the capacity of a dynamic array that `matters`, or has a callee look at any.
    fn reads_capacity(
        &self,
        program: &Program,
        function: &Function,
        statement: &StatementKind,
        matters: impl Fn(&Place) -> bool,
    ) -> bool {
        let may_read = |callee: FunctionId| self.reads_capacities[callee] || self.classes[callee].is_none();
        match statement {
            StatementKind::Assign(_, Rvalue::Part(array, Part::Cap)) => {
                matches!(program.types.kind(program.place_type(function, array)), TypeKind::Dynamic(_))
                    && matters(array)
            }
            StatementKind::Assign(_, Rvalue::Call(call)) => match call.callee {
                Callee::Function(callee) => may_read(callee),
                Callee::Value(_) => true,
            },
            StatementKind::Drop(place) => {
                program.drop_glue.get(&program.place_type(function, place)).is_some_and(|&glue| may_read(glue))
            }
            _ => false,
        }
    }

    /// Whether a function or its callees may write there, other than to their own variables by name.
    pub fn may_write(&self, id: FunctionId, class: Class) -> bool {
        self.classes[id].as_ref().is_none_or(|classes| classes.iter().any(|&written| classes_overlap(written, class)))
    }

    fn for_each(&self, id: FunctionId, visit: &mut impl FnMut(Write)) {
        let Some(classes) = &self.classes[id] else { return visit(Write::Everything) };
        classes.iter().for_each(|&class| visit(Write::Memory(class)));
        outside(self.exposures[id], visit);
    }

    fn of_call(&self, call: &Call) -> Option<&[Class]> {
        if let Callee::Function(callee) = call.callee { self.classes[callee].as_deref() } else { None }
    }
}

impl<'a> Writes<'a> {
    /// No caller can see a write to a local.
    fn seen_by_callers(program: &'a Program, function: &'a Function, effects: &'a Effects) -> Self {
        Writes {
            program,
            function,
            effects,
            privacy: index_vec![Privacy::Unseen; function.locals.len()],
            lent: FxHashMap::default(),
            blocks: IndexVec::new(),
        }
    }

    pub fn new(program: &'a Program, function: &'a Function, effects: &'a Effects) -> Self {
        let mut writes = Writes::seen_by_callers(program, function, effects);
        writes.blocks = index_vec![None; function.locals.len()];
        let mut mentions: IndexVec<Local, u32> = index_vec![0; function.locals.len()];
        let mut is_lent: IndexVec<Local, bool> = index_vec![false; function.locals.len()];
        let mut borrows = Vec::new();
        for (id, block) in function.blocks.iter_enumerated() {
            for statement in &block.statements {
                statement.kind.for_each_place(|place, _| writes.mention(place, id, &mut mentions));
                match &statement.kind {
                    StatementKind::Assign(_, Rvalue::Call(call)) if !writes.may_keep_references(call) => {
                        let arguments = call.arguments.iter().filter_map(|argument| argument.place()?.as_local());
                        arguments.for_each(|local| is_lent[local] = true);
                    }
                    StatementKind::Assign(destination, Rvalue::Borrow(place)) => borrows.push((destination, place)),
                    &StatementKind::Assign(_, Rvalue::Closure { environment, .. }) => {
                        writes.privacy[environment] = Privacy::Seen
                    }
                    _ => {}
                }
            }
            block.terminator.kind.for_each_place(|place, _| writes.mention(place, id, &mut mentions));
        }
        for (destination, place) in borrows {
            let holder = destination
                .as_local()
                .filter(|&holder| !function.locals[holder].alias.lets_out)
                .filter(|&holder| is_lent[holder] && mentions[holder] == 2 && holder != Local::RESULT);
            writes.expose(place, program.place_type(function, destination), holder);
        }
        // A raw pointer into a fixed array may go on to the fields around it.
        for (local, declaration) in function.locals.iter_enumerated() {
            if declaration.alias.lets_out && has_fixed_array(declaration.ty, &program.types) {
                writes.privacy[local] = Privacy::Escaped;
            }
        }
        writes
    }

    fn mention(&mut self, place: &Place, block: BlockId, counts: &mut IndexVec<Local, u32>) {
        if let Some(local) = place.root_local() {
            counts[local] += 1;
            self.blocks[local].get_or_insert([block; 2])[1] = block;
        }
    }

    fn may_keep_references(&self, call: &Call) -> bool {
        let types = &self.program.types;
        let is_address =
            |ty| matches!(types.kind(ty), TypeKind::Reference { .. } | TypeKind::Pointer(_) | TypeKind::Function(_));
        let (Callee::Function(callee), Some(classes)) = (&call.callee, self.effects.of_call(call)) else { return true };
        let result = self.program.functions[*callee].result();
        (types.holds_borrows(result) && types.owns_any(result, is_address))
            || classes.iter().any(|&(_, ty)| is_address(ty))
    }

    fn expose(&mut self, place: &Place, reference: Type, sole_holder: Option<Local>) {
        let Some(local) = place.root_local().filter(|_| inline_path(place).is_some()) else { return };
        let types = &self.program.types;
        // The library's containers tidy themselves up under a read-only reference.
        let is_library_type = |ty| types.declared(ty).is_some_and(|declared| declared.in_library);
        let tidies_itself = |target| types.needs_drop(target) && types.owns_any(target, is_library_type);
        let is_read_only =
            types.referent(reference).is_some_and(|(mutable, target)| !mutable && !tidies_itself(target));
        let privacy = if is_read_only || sole_holder.is_some() { Privacy::Seen } else { Privacy::Escaped };
        self.privacy[local] = self.privacy[local].max(privacy);
        if let Some(holder) = sole_holder.filter(|_| !is_read_only) {
            self.lent.insert(holder, place.clone());
        }
    }

    pub fn is_private(&self, local: Local) -> bool {
        self.privacy[local] != Privacy::Escaped
    }

    /// Whether nothing reaches a local by its address.
    pub fn is_unseen(&self, local: Local) -> bool {
        self.privacy[local] == Privacy::Unseen
    }

    /// Blocks are in reverse postorder.
    pub fn first_mention(&self, local: Local) -> Option<BlockId> {
        self.blocks[local].map(|[first, _]| first)
    }

    /// Whether a statement may look at an array's capacity by another name, or in a callee.
    pub fn may_see_capacity(&self, statement: &StatementKind, array: &Place) -> bool {
        let is_hidden = |place: &Place| {
            inline_path(place).is_some()
                && place.root_local().is_some_and(|local| self.privacy[local] == Privacy::Unseen)
        };
        let type_of = |place: &Place| self.program.types.base(self.program.place_type(self.function, place));
        let may_be_same = |other: &Place| !is_hidden(other) && type_of(other) == type_of(array);
        !is_hidden(array) && self.effects.reads_capacity(self.program, self.function, statement, may_be_same)
    }

    /// Whether a local is no parameter, and only one block can see it.
    pub fn is_confined(&self, local: Local) -> bool {
        let in_one_block = self.blocks[local].is_some_and(|[first, last]| first == last);
        in_one_block && self.privacy[local] == Privacy::Unseen && local.index() > self.function.parameter_count
    }

    pub fn for_each(&self, statement: &StatementKind, visit: &mut impl FnMut(Write)) {
        match statement {
            StatementKind::Assign(_, Rvalue::Call(call)) => self.call(call, visit),
            StatementKind::Drop(place) => {
                let glue = self.program.drop_glue.get(&self.program.place_type(self.function, place));
                glue.into_iter().for_each(|&glue| self.effects.for_each(glue, visit));
            }
            // A map moves its entries about here, by a way that no place shows.
            StatementKind::EndViews(_, co_mir::Reach::Elements) => visit(Write::Everything),
            StatementKind::Push { array, .. } | StatementKind::PushAll { array, .. } => self.elements(array, visit),
            StatementKind::CopyElements { destination, .. } => {
                destination.place().into_iter().for_each(|view| self.elements(view, visit))
            }
            _ => {}
        }
        statement.for_each_place(|place, access| {
            if matches!(access, Access::Write | Access::Modify | Access::Discard) {
                self.place(place, visit);
            }
        });
    }

    fn place(&self, place: &Place, visit: &mut impl FnMut(Write)) {
        let (types, ty) = (&self.program.types, self.program.place_type(self.function, place));
        let private = place.root_local().filter(|&local| self.is_private(local));
        if let Some((local, path)) = private.zip(inline_path(place)) {
            visit(Write::Local(local, path));
            // Fixed arrays are memory even in a private local, because slices reach them.
            if self.privacy[local] == Privacy::Unseen && (is_followed(ty, types) || !has_fixed_array(ty, types)) {
                return;
            }
        }
        let class = (self.program.container(self.function, place), ty);
        let exposure = self.program.exposure(self.function, place);
        outside(exposure, visit);
        match self.owner(place, class) {
            _ if exposure == Exposure::Raw => {}
            Some(owner) => visit(Write::Elements(owner, types.base(ty))),
            None => self.memory(class, visit),
        }
    }

    /// Only scalars that are whole elements are told apart by their owners.
    pub fn owner(&self, place: &Place, (container, ty): Class) -> Option<Owner> {
        self.function.owners.of(place).filter(|_| container == Container::Element && self.program.types.is_scalar(ty))
    }

    fn elements(&self, array: &Place, visit: &mut impl FnMut(Write)) {
        let element = self.program.types.element(self.program.place_type(self.function, array));
        let exposure = self.program.exposure_of_elements(self.function, array);
        outside(exposure, visit);
        if exposure != Exposure::Raw {
            self.memory((Container::Element, element.expect("an array has elements")), visit);
        }
    }

    fn memory(&self, class: Class, visit: &mut impl FnMut(Write)) {
        if class.0 == Container::Raw {
            return visit(Write::Everything);
        }
        for_each_leaf(&self.program.types, class, &mut FieldPath::new(), false, &mut |leaf, _| {
            visit(Write::Memory(leaf))
        });
    }

    fn call(&self, call: &Call, visit: &mut impl FnMut(Write)) {
        let classes = self.effects.of_call(call);
        match &call.callee {
            &Callee::Function(callee) => self.effects.for_each(callee, visit),
            Callee::Value(code) => match self.effects.closures.get(&self.program.operand_type(self.function, code)) {
                Some(closures) => closures.iter().for_each(|&closure| self.effects.for_each(closure, visit)),
                None => visit(Write::Everything),
            },
        }
        for place in call.arguments.iter().filter_map(|argument| self.lent.get(&argument.place()?.as_local()?)) {
            let (Some(local), Some(mut path)) = (place.root_local(), inline_path(place)) else { continue };
            let whole = (Container::Unknown, self.program.place_type(self.function, place));
            let is_exact = path.len() == place.projections.len();
            for_each_leaf(&self.program.types, whole, &mut path, is_exact, &mut |leaf, path| {
                if classes.is_none_or(|classes| classes.iter().any(|&class| classes_overlap(class, leaf))) {
                    visit(Write::Local(local, path.clone()));
                }
            });
        }
    }
}

fn outside(exposure: Exposure, visit: &mut impl FnMut(Write)) {
    if exposure != Exposure::Hidden {
        visit(Write::Outside(exposure));
    }
}

fn has_fixed_array(ty: Type, types: &Types) -> bool {
    matches!(types.kind(ty), TypeKind::Fixed(..)) || types.inline_parts(ty).any(|part| has_fixed_array(part, types))
}
