//! Finds the memory whose address gets *outside*, to C or into a raw pointer of the user's, and the pointers that come
//! in from there. It fills in the `AliasFacts` of each variable, and `Program::called_by_c`.
//!
//! A variable stands for all that can be reached from it. Marks spread along each assignment and call of the program,
//! without regard for their order. That is sound because:
//!
//! - An address starts as a borrow of its owner, and is then only copied. So `LetOut`, which goes backwards along the
//!   copies, comes to the owner. From there `Exposed` goes forwards, to each other pointer and each later owner. An
//!   earlier owner needs no mark, as a move ends its views.
//! - A pointer from outside is returned by C, passed by it, made from a raw pointer, or loaded from memory that the
//!   outside can write. Each of these starts `Forged`, which goes forwards. An address gives away all of the variable
//!   or array that it lies in, with the pointers there.
//! - A store through a pointer also changes what the other pointers to that place lead to. So it sends its marks back
//!   to the place's owner, and gives away what it stores in exposed memory.
//!
//! The library's raw pointers count as references: it keeps to their types, and its C functions keep none of them.

use co_mir::alias::{AliasFacts, Exposure, is_indirection};
use co_mir::types::{Type, TypeKind, Types};
use co_mir::{
    Call, Callee, FunctionId, GlobalId, Linkage, Local, Offset, Operand, Part, Place, Program, Projection, Root,
    Rvalue, StatementKind,
};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::call_graph::{CallGraph, passed_functions};
use Mark::{Exposed, Forged, GivenAway, LetOut};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    /// It has every mark.
    Outside,
    /// The result, at position 0, or an argument of the calls of function values of one type.
    Passed(Type, usize),
    Global(GlobalId),
    Local(FunctionId, Local),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Mark {
    /// The address of something that it leads to gets outside by way of it.
    LetOut,
    /// An address that it holds gets outside.
    GivenAway,
    Exposed,
    Forged,
}

type Marked = (Holder, Mark);

/// What a value of some type takes along.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Cargo {
    Nothing,
    /// Arrays, to which the giver then has no way.
    Owned,
    /// Addresses, or storage that lists share.
    Shared,
}

pub fn find(program: &mut Program, graph: &CallGraph) {
    if !has_outside(program) {
        return;
    }
    let (implied, cargoes, called_types, called_by_c, raw_roots) = Default::default();
    let mut flows = Flows { program, graph, implied, cargoes, called_types, called_by_c, raw_roots };
    program.functions.indices().for_each(|id| flows.add_function(id));
    let (marks, Flows { called_by_c, raw_roots, .. }) = (flows.spread(), flows);
    let facts = |holder| {
        let has = |mark| marks.contains(&(holder, mark));
        let exposure = match (has(Forged), has(Exposed)) {
            (true, _) => Exposure::Forged,
            (false, true) => Exposure::Exposed,
            (false, false) => Exposure::Hidden,
        };
        AliasFacts { exposure, lets_out: has(LetOut), follows_raw_pointer: raw_roots.contains(&holder) }
    };
    for (id, function) in program.functions.iter_mut_enumerated() {
        for (local, declaration) in function.locals.iter_mut_enumerated() {
            declaration.alias = facts(Holder::Local(id, local));
            declaration.alias.lets_out |= !function.header.in_library && is_raw(&program.types, declaration.ty);
        }
    }
    program.globals.iter_mut_enumerated().for_each(|(id, global)| global.alias = facts(Holder::Global(id)));
    program.called_by_c = called_by_c.into_iter().collect();
    program.called_by_c.sort_unstable();
}

/// Whether there is any C, or any raw pointer that the user's code can name. The library's fields are private.
fn has_outside(program: &Program) -> bool {
    let types = &program.types;
    let users = || program.functions.iter().filter(|function| !function.header.in_library);
    let locals = users().flat_map(|function| &function.locals).map(|local| local.ty);
    let mut seen = FxHashSet::default();
    let mut is_new = |&ty: &Type| types.holds_borrows(ty) && seen.insert(ty);
    let mut pending: Vec<_> =
        locals.chain(program.globals.iter().map(|global| global.ty)).filter(&mut is_new).collect();
    while let Some(ty) = pending.pop() {
        if is_raw(types, ty) {
            return true;
        }
        if !types.declared(ty).is_some_and(|declared| declared.in_library) {
            let target = types.referent(ty).map(|(_, target)| target);
            pending.extend(
                types.inline_parts(ty).chain(types.element(ty).or(types.boxed(ty))).chain(target).filter(&mut is_new),
            );
        }
    }
    users().any(|function| function.header.linkage != Linkage::Internal)
}

fn is_raw(types: &Types, ty: Type) -> bool {
    matches!(types.kind(ty), TypeKind::Pointer(_))
}

/// Where a place lies.
#[derive(Clone, Copy)]
struct Site {
    holder: Holder,
    /// The type of the variable, the element or the target that it is a part of.
    object: Type,
    /// The type of the last array or pointer on the way there.
    through: Option<Type>,
}

impl Site {
    fn variable(holder: Holder, ty: Type) -> Site {
        Site { holder, object: ty, through: None }
    }
}

struct Flows<'a> {
    program: &'a Program,
    graph: &'a CallGraph,
    implied: FxHashMap<Marked, Vec<Marked>>,
    /// By the type, and whether raw pointers count.
    cargoes: FxHashMap<(Type, bool), Cargo>,
    /// The types of the function values that are called.
    called_types: FxHashSet<Type>,
    called_by_c: FxHashSet<FunctionId>,
    /// The variables from which the user's code follows a raw pointer.
    raw_roots: FxHashSet<Holder>,
}

impl Flows<'_> {
    fn spread(&mut self) -> FxHashSet<Marked> {
        let (mut marks, mut pending) =
            (FxHashSet::default(), vec![(Holder::Outside, GivenAway), (Holder::Outside, Forged)]);
        while let Some(marked @ (holder, mark)) = pending.pop() {
            if marks.insert(marked) {
                pending.push((holder, if mark == GivenAway { LetOut } else { Exposed }));
                pending.extend(self.implied.remove(&marked).into_iter().flatten());
            }
        }
        marks
    }

    fn imply(&mut self, cause: Marked, effect: Marked) {
        self.implied.entry(cause).or_default().push(effect);
    }

    /// What a raw pointer of the user's leads to is outside already, so it need not be followed.
    fn cargo(&mut self, id: FunctionId, ty: Type) -> Cargo {
        let (types, follows_raw) = (&self.program.types, self.program.functions[id].header.in_library);
        if !types.holds_borrows(ty) && !types.needs_drop(ty) {
            return Cargo::Nothing;
        }
        let is_shared = |part| match types.kind(part) {
            TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Function(_) => true,
            TypeKind::Pointer(_) => follows_raw,
            _ => types.declared(part).is_some_and(|declared| declared.counted),
        };
        *self.cargoes.entry((ty, follows_raw)).or_insert_with(|| match types.owns_any(ty, is_shared) {
            true => Cargo::Shared,
            // A box's content stays where it is when the box moves, and so does what is known of its address.
            false if types.owns_any(ty, |part| types.boxed(part).is_some()) => Cargo::Shared,
            false if types.owns_any(ty, |part| types.stored(part).is_some()) => Cargo::Owned,
            false => Cargo::Nothing,
        })
    }

    fn site(&mut self, id: FunctionId, place: &Place) -> Site {
        let (types, function) = (&self.program.types, &self.program.functions[id]);
        let root = match place.root {
            Root::Local(local) => Holder::Local(id, local),
            Root::Global(global) => Holder::Global(global),
        };
        let mut ty = self.program.root_type(function, place.root);
        let mut site = Site::variable(root, ty);
        for projection in &place.projections {
            let base = ty;
            ty = projection.apply(base, types).expect("a projection fits its base");
            if is_indirection(base, types) {
                site = Site { object: ty, through: Some(base), ..site };
            }
            if is_raw(types, base) && !function.header.in_library {
                self.raw_roots.insert(root);
                site.holder = Holder::Outside;
            }
        }
        site
    }

    fn forwards(&mut self, from: Holder, to: Site) {
        self.imply((from, Exposed), (to.holder, Exposed));
        self.imply((from, Forged), (to.holder, Forged));
        if to.through.is_some() {
            self.imply((from, Exposed), (to.holder, LetOut));
            self.imply((from, Forged), (to.holder, GivenAway));
        }
    }

    /// The mark that shows that an address which is put here gets outside.
    fn giving_away(to: Site) -> Marked {
        (to.holder, if to.through.is_some() { Exposed } else { GivenAway })
    }

    fn transfer(&mut self, from: Holder, to: Site, cargo: Cargo) {
        if cargo != Cargo::Nothing {
            self.forwards(from, to);
        }
        if cargo == Cargo::Shared {
            self.imply((to.holder, LetOut), (from, LetOut));
            self.imply(Self::giving_away(to), (from, GivenAway));
        }
    }

    fn borrow(&mut self, id: FunctionId, from: Site, to: Site) {
        let (types, is_given) = (&self.program.types, Self::giving_away(to));
        self.forwards(from.holder, to);
        self.imply((to.holder, LetOut), (from.holder, LetOut));
        self.imply(is_given, (from.holder, LetOut));
        let holds_pointers = self.cargo(id, from.object) != Cargo::Nothing;
        if holds_pointers {
            self.imply(is_given, (from.holder, Forged));
        }
        // The target of a pointer may be a part of something that holds some.
        if holds_pointers || from.through.is_some_and(|ty| types.stored(ty).is_none()) {
            self.imply(is_given, (from.holder, GivenAway));
        }
    }

    fn operand(&mut self, id: FunctionId, operand: &Operand, to: Site) {
        let Some(place) = operand.place() else { return };
        let ty = self.program.place_type(&self.program.functions[id], place);
        let (from, cargo) = (self.site(id, place), self.cargo(id, ty));
        self.transfer(from.holder, to, cargo);
        // It makes a second owner.
        if cargo != Cargo::Nothing && self.program.types.needs_drop(ty) && matches!(operand, Operand::Copy(_)) {
            self.borrow(id, from, to);
        }
    }

    /// Joins a function's result and parameters to those of a caller that is not known.
    fn connect(&mut self, id: FunctionId, caller: impl Fn(usize) -> Holder) {
        let function = &self.program.functions[id];
        let (result, cargo) = (function.result(), self.cargo(id, function.result()));
        self.transfer(Holder::Local(id, Local::RESULT), Site::variable(caller(0), result), cargo);
        for parameter in function.written_parameters() {
            let ty = function.locals[parameter].ty;
            let cargo = self.cargo(id, ty);
            self.transfer(caller(parameter.index()), Site::variable(Holder::Local(id, parameter), ty), cargo);
        }
    }

    fn give_to_c(&mut self, id: FunctionId) {
        if self.called_by_c.insert(id) {
            self.connect(id, |_| Holder::Outside);
        }
    }

    fn add_function(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        // Generic code of the library's may make the raw pointer that a function of the user's takes.
        let takes_raw =
            |local: Local| !function.header.in_library && is_raw(&self.program.types, function.locals[local].ty);
        let outside: Vec<_> =
            function.parameters().filter(|&it| function.header.is_foreign() || takes_raw(it)).collect();
        outside.into_iter().for_each(|it| self.imply((Holder::Outside, GivenAway), (Holder::Local(id, it), GivenAway)));
        if function.header.is_foreign() {
            // For its calls as a value.
            self.imply((Holder::Outside, Forged), (Holder::Local(id, Local::RESULT), Forged));
        } else if function.header.linkage == Linkage::Export || function.header.has_c_pointer {
            self.give_to_c(id);
        }
        for block in &function.blocks {
            for statement in &block.statements {
                statement.kind.for_each_place(|place, _| _ = self.site(id, place));
                self.add_statement(id, &statement.kind);
            }
            block.terminator.kind.for_each_place(|place, _| _ = self.site(id, place));
        }
    }

    fn elements(&mut self, id: FunctionId, array: &Place) -> (Site, Cargo) {
        let element = array.clone().project(Projection::element(Offset::Constant(0)));
        let ty = self.program.place_type(&self.program.functions[id], &element);
        (self.site(id, &element), self.cargo(id, ty))
    }

    fn add_statement(&mut self, id: FunctionId, statement: &StatementKind) {
        let program = self.program;
        let type_of = |place: &Place| program.place_type(&program.functions[id], place);
        match statement {
            StatementKind::Assign(place, rvalue) => {
                let to = self.site(id, place);
                self.add_assignment(id, to, type_of(place), rvalue);
            }
            StatementKind::Drop(place) => {
                if let Some(&glue) = program.drop_glue.get(&type_of(place))
                    && let Some(this) = program.functions[glue].parameters().next()
                {
                    let from = self.site(id, place);
                    self.borrow(id, from, Site::variable(Holder::Local(glue, this), type_of(place)));
                }
            }
            StatementKind::Swap(first, second) => {
                let cargo = self.cargo(id, type_of(first));
                let (first, second) = (self.site(id, first), self.site(id, second));
                self.transfer(first.holder, second, cargo);
                self.transfer(second.holder, first, cargo);
            }
            StatementKind::Push { array, value } => {
                let (to, _) = self.elements(id, array);
                self.operand(id, value, to);
            }
            StatementKind::PushAll { array, source }
            | StatementKind::CopyElements { destination: Operand::Copy(array) | Operand::Move(array), source } => {
                let (to, cargo) = self.elements(id, array);
                if let Some(source) = source.place() {
                    let from = self.site(id, source);
                    self.transfer(from.holder, to, cargo);
                }
            }
            // These move no address.
            StatementKind::CopyElements { .. }
            | StatementKind::Check(_)
            | StatementKind::StorageLive(_)
            | StatementKind::StorageDead(_)
            | StatementKind::Forget(_)
            | StatementKind::Free(_)
            | StatementKind::MoveToHeap(_)
            | StatementKind::HandOver { .. }
            | StatementKind::EndViews(..)
            | StatementKind::StoreLanes { .. }
            | StatementKind::FreeScratch(_)
            | StatementKind::SetLen { .. }
            | StatementKind::EnterArena { .. }
            | StatementKind::LeaveArena(_) => {}
        }
    }

    fn add_assignment(&mut self, id: FunctionId, to: Site, ty: Type, rvalue: &Rvalue) {
        let (program, function) = (self.program, &self.program.functions[id]);
        let (is_pointer, in_library) = (is_raw(&program.types, ty), function.header.in_library);
        let to = if is_pointer && !in_library { Site::variable(Holder::Outside, ty) } else { to };
        match rvalue {
            Rvalue::Call(call) => self.add_call(id, to, ty, call),
            &Rvalue::Closure { function: closure, environment } => {
                let parameter = program.functions[closure].environment().expect("a closure has an environment");
                let from = self.site(id, &environment.into());
                self.borrow(id, from, Site::variable(Holder::Local(closure, parameter), from.object));
            }
            Rvalue::Borrow(place) | Rvalue::View { first: place, .. } => {
                let from = self.site(id, place);
                self.borrow(id, from, to);
            }
            Rvalue::Part(array, Part::Pointer) => {
                let (from, _) = self.elements(id, array);
                self.borrow(id, from, to);
            }
            Rvalue::Convert(Operand::Constant(constant, _))
                if is_pointer && let Some(callback) = constant.as_function() =>
            {
                self.give_to_c(callback)
            }
            // The library hides an address in an integer only within one function.
            Rvalue::Convert(operand)
                if is_pointer && in_library && program.types.is_number(program.operand_type(function, operand)) =>
            {
                function.parameters().for_each(|parameter| self.operand(id, &Operand::Move(parameter.into()), to))
            }
            // A number that is made from an address carries nothing.
            Rvalue::Convert(_) | Rvalue::Bitcast(_) if program.types.is_number(ty) => {}
            Rvalue::Use(operand)
            | Rvalue::Convert(operand)
            | Rvalue::Bitcast(operand)
            | Rvalue::Box(operand)
            | Rvalue::Environment(operand) => self.operand(id, operand, to),
            Rvalue::Aggregate(parts) | Rvalue::Variant(_, parts) => {
                parts.iter().for_each(|part| self.operand(id, part, to))
            }
            Rvalue::Uninitialized
            | Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Exact(..)
            | Rvalue::Compare(..)
            | Rvalue::Part(..)
            | Rvalue::IsVariant(..)
            | Rvalue::Tag(_)
            | Rvalue::NewArray { .. }
            | Rvalue::Reserve { .. }
            | Rvalue::SetCapacity { .. }
            | Rvalue::Address(_)
            | Rvalue::Scratch(_)
            | Rvalue::CpuLevel
            | Rvalue::Vector(..) => {}
        }
    }

    fn add_call(&mut self, id: FunctionId, to: Site, result: Type, call: &Call) {
        let (program, function) = (self.program, &self.program.functions[id]);
        let header = |callee: FunctionId| &program.functions[callee].header;
        let inner = |position: usize| match &call.callee {
            &Callee::Function(callee) if header(callee).is_foreign() => Holder::Outside,
            &Callee::Function(callee) => Holder::Local(callee, Local::new(position)),
            Callee::Value(value) => Holder::Passed(program.operand_type(function, value), position),
        };
        match &call.callee {
            &Callee::Function(callee) if header(callee).is_foreign() => {
                passed_functions(call).for_each(|callback| self.give_to_c(callback))
            }
            &Callee::Function(callee) if matches!(header(callee).linkage, Linkage::Extern { .. }) => return,
            Callee::Function(_) => {}
            Callee::Value(value) => {
                let ty = program.operand_type(function, value);
                if self.called_types.insert(ty) {
                    self.graph.possible_targets(&program.types, ty).into_iter().for_each(|it| self.connect(it, inner));
                }
                // It may be one of C's.
                if let Some(value) = value.place() {
                    let is_foreign = (self.site(id, value).holder, Forged);
                    self.imply(is_foreign, (inner(0), Forged));
                    (1..=call.arguments.len())
                        .for_each(|position| self.imply(is_foreign, (inner(position), GivenAway)));
                }
            }
        }
        // The library makes a view of what the user's raw pointer leads to.
        if !function.header.in_library && program.types.view(result).is_some() {
            for (position, argument) in (1..).zip(&call.arguments) {
                if is_raw(&program.types, program.operand_type(function, argument)) {
                    self.imply((Holder::Outside, Forged), (inner(position), Forged));
                }
            }
        }
        let cargo = if is_raw(&program.types, result) { Cargo::Shared } else { self.cargo(id, result) };
        self.transfer(inner(0), to, cargo);
        for (position, argument) in (1..).zip(&call.arguments) {
            self.operand(id, argument, Site::variable(inner(position), program.operand_type(function, argument)));
        }
    }
}
