//! Finds the references and views that may end up as a raw pointer, or in C's hands. The arrays behind them must keep
//! their elements in place, which an array that leaves a stack buffer does not.
//!
//! The search goes backwards along every assignment and call of the program, without regard for their order. A
//! variable stands for all that can be reached from it.

use co_mir::types::{Type, TypeKind, Types};
use co_mir::{
    Access, Call, Callee, Function, FunctionId, Linkage, Local, Operand, Place, Program, Projection, Root, Rvalue,
    StatementKind,
};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::shape::Shapes;
use crate::call_graph::{CallGraph, GroupId, passed_functions};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    /// Raw pointers and C.
    Outside,
    /// The arguments and results of the calls of function values.
    UnknownCall,
    Global(co_mir::GlobalId),
    Local(FunctionId, Local),
}

impl Holder {
    fn of(function: FunctionId, place: &Place) -> Holder {
        match place.root {
            Root::Local(local) => Holder::Local(function, local),
            Root::Global(global) => Holder::Global(global),
        }
    }
}

/// Empty for a program that uses neither raw pointers nor C.
#[derive(Default)]
pub struct Exposure {
    exposed: FxHashSet<Holder>,
    /// The functions that may move an array out of a reference's target, by themselves or in a callee.
    takers: FxHashSet<FunctionId>,
}

impl Exposure {
    pub fn find(program: &Program, graph: &CallGraph, shapes: &Shapes) -> Exposure {
        if program.keeps_classes_apart() {
            return Exposure::default();
        }
        let mut flows = Flows { program, sources: FxHashMap::default(), storing: FxHashMap::default() };
        for (id, function) in program.functions.iter_enumerated() {
            flows.add_function(id, function, graph.has_hidden_callers[id]);
        }
        let (mut exposed, mut pending) = (FxHashSet::default(), vec![Holder::Outside]);
        while let Some(holder) = pending.pop() {
            exposed.insert(holder);
            pending.extend(flows.sources.remove(&holder).into_iter().flatten());
        }
        Exposure { exposed, takers: takers(program, graph, shapes) }
    }

    /// Whether an address that a function assigns to this place is exposed.
    pub fn reaches(&self, program: &Program, id: FunctionId, place: &Place) -> bool {
        !self.exposed.is_empty()
            && (self.exposed.contains(&Holder::of(id, place)) || is_users_pointer(program, id, place))
    }

    /// Whether a function exposes what its first parameter leads to.
    pub fn reaches_receiver(&self, program: &Program, id: FunctionId) -> bool {
        program.functions[id].parameters().take(1).any(|this| self.exposed.contains(&Holder::Local(id, this)))
    }

    pub fn may_take(&self, function: FunctionId) -> bool {
        self.takers.contains(&function)
    }
}

/// The library keeps none of its own past a move.
fn is_users_pointer(program: &Program, id: FunctionId, place: &Place) -> bool {
    let function = &program.functions[id];
    !function.header.in_library && is_pointer(&program.types, program.place_type(function, place))
}

fn is_pointer(types: &Types, ty: Type) -> bool {
    matches!(types.kind(ty), TypeKind::Pointer(_))
}

fn statements(function: &Function) -> impl Iterator<Item = &StatementKind> {
    function.blocks.iter().flat_map(|block| &block.statements).map(|statement| &statement.kind)
}

struct Flows<'a> {
    program: &'a Program,
    /// For each holder, those whose addresses it may have been given.
    sources: FxHashMap<Holder, Vec<Holder>>,
    storing: FxHashMap<Type, bool>,
}

impl Flows<'_> {
    /// Notes that a value of this type goes from one holder to another.
    fn add(&mut self, from: Holder, to: Holder, ty: Type) {
        if !self.program.types.holds_borrows(ty) {
            return;
        }
        self.sources.entry(to).or_default().push(from);
        if to != Holder::Outside && self.can_store_address(ty) {
            self.sources.entry(from).or_default().push(to);
        }
    }

    /// Whether the receiver of such a value can leave an address where the giver will find it.
    fn can_store_address(&mut self, ty: Type) -> bool {
        let types = &self.program.types;
        let leads_to_address = |ty| types.referent(ty).is_none_or(|(_, target)| types.holds_borrows(target));
        let stores = |part| match types.referent(part) {
            Some((mutable, target)) => types.holds_borrows(target) && (mutable || leads_to_address(target)),
            None => types.declared(part).is_some_and(|declared| declared.counted) && types.holds_borrows(part),
        };
        *self.storing.entry(ty).or_insert_with(|| types.owns_any(ty, stores))
    }

    fn add_function(&mut self, id: FunctionId, function: &Function, has_hidden_callers: bool) {
        if has_hidden_callers && !self.is_drop_glue(id, function) {
            self.add(Holder::Local(id, Local::RESULT), Holder::UnknownCall, function.result());
            for parameter in function.written_parameters() {
                self.add(Holder::UnknownCall, Holder::Local(id, parameter), function.locals[parameter].ty);
            }
        }
        if function.header.is_foreign() {
            // It may be called as a value too.
            function
                .parameters()
                .for_each(|it| self.add(Holder::Local(id, it), Holder::Outside, function.locals[it].ty));
        } else if function.header.linkage == Linkage::Export {
            self.add_called_by_c(id);
        }
        statements(function).for_each(|statement| self.add_statement(id, function, statement));
    }

    fn is_drop_glue(&self, id: FunctionId, function: &Function) -> bool {
        let first = function.parameters().next().and_then(|this| self.program.types.referent(function.locals[this].ty));
        first.is_some_and(|(_, ty)| self.program.drop_glue.get(&ty) == Some(&id))
    }

    fn add_called_by_c(&mut self, id: FunctionId) {
        let function = &self.program.functions[id];
        self.add(Holder::Local(id, Local::RESULT), Holder::Outside, function.result());
        for parameter in function.written_parameters() {
            let ty = function.locals[parameter].ty;
            if self.program.types.owns_any(ty, |part| matches!(self.program.types.kind(part), TypeKind::Function(_))) {
                self.add(Holder::UnknownCall, Holder::Outside, ty);
            } else if self.can_store_address(ty) {
                self.add(Holder::Local(id, parameter), Holder::Outside, ty);
            }
        }
    }

    fn add_statement(&mut self, id: FunctionId, function: &Function, statement: &StatementKind) {
        let program = self.program;
        let (types, type_of) = (&program.types, |place: &Place| program.place_type(function, place));
        let (destination, ty) = match statement {
            StatementKind::Assign(place, Rvalue::Call(call)) => return self.add_call(id, place, call),
            StatementKind::Assign(_, Rvalue::Closure { function: closure, environment }) => {
                let parameter = program.functions[*closure].environment().expect("a closure has an environment");
                let ty = function.locals[*environment].ty;
                return self.add(Holder::Local(id, *environment), Holder::Local(*closure, parameter), ty);
            }
            StatementKind::Drop(place) => {
                if let Some(&glue) = program.drop_glue.get(&type_of(place))
                    && let Some(this) = program.functions[glue].parameters().next()
                {
                    self.add(Holder::of(id, place), Holder::Local(glue, this), type_of(place));
                }
                return;
            }
            StatementKind::Swap(first, second) => {
                self.add(Holder::of(id, first), Holder::of(id, second), type_of(first));
                (first, type_of(first))
            }
            StatementKind::Assign(place, _) => (place, type_of(place)),
            StatementKind::Push { array, .. }
            | StatementKind::PushAll { array, .. }
            | StatementKind::CopyElements { destination: Operand::Copy(array) | Operand::Move(array), .. } => {
                (array, types.element(type_of(array)).expect("an array has elements"))
            }
            _ => return,
        };
        if !types.holds_borrows(ty) {
            return;
        }
        let is_raw = is_users_pointer(program, id, destination);
        statement.for_each_place(|place, access| {
            if access == Access::Borrow || types.holds_borrows(type_of(place)) {
                self.add(Holder::of(id, place), Holder::of(id, destination), ty);
                if is_raw && (access == Access::Borrow || !is_pointer(types, type_of(place))) {
                    self.add(Holder::of(id, place), Holder::Outside, ty);
                }
            }
        });
    }

    fn add_call(&mut self, id: FunctionId, destination: &Place, call: &Call) {
        let (program, function) = (self.program, &self.program.functions[id]);
        let known = if let Callee::Function(callee) = call.callee { Some(callee) } else { None };
        let header = known.map(|callee| &program.functions[callee].header);
        if header.is_some_and(|header| header.is_foreign()) {
            passed_functions(call).for_each(|callback| self.add_called_by_c(callback));
        } else if header.is_some_and(|header| matches!(header.linkage, Linkage::Extern { .. })) {
            return;
        }
        let inner = |index: usize| match known {
            Some(_) if index > 0 && header.is_some_and(|header| header.is_foreign()) => Holder::Outside,
            Some(callee) => Holder::Local(callee, Local::new(index)),
            None => Holder::UnknownCall,
        };
        self.add(inner(0), Holder::of(id, destination), program.place_type(function, destination));
        for (index, argument) in (1..).zip(&call.arguments) {
            if let Some(place) = argument.place() {
                self.add(Holder::of(id, place), inner(index), program.place_type(function, place));
            }
        }
    }
}

fn takers(program: &Program, graph: &CallGraph, shapes: &Shapes) -> FxHashSet<FunctionId> {
    let (mut groups, mut takers) = (IndexVec::<GroupId, bool>::new(), FxHashSet::default());
    for group in &graph.groups {
        let takes = group.callees.iter().any(|&callee| groups[callee])
            || group.members.iter().any(|&member| takes_itself(program, &program.functions[member], shapes));
        takers.extend(group.members.iter().filter(|_| takes));
        groups.push(takes);
    }
    takers
}

fn takes_itself(program: &Program, function: &Function, shapes: &Shapes) -> bool {
    let types = &program.types;
    let is_lent_array = |place: &Place| {
        let (mut ty, mut is_lent) = (program.root_type(function, place.root), false);
        for &projection in &place.projections {
            is_lent = match projection {
                Projection::Field(_) | Projection::Payload => is_lent,
                Projection::Deref => true,
                Projection::Index(_) | Projection::Cell { .. } => is_pointer(types, ty),
            };
            ty = projection.apply(ty, types).expect("a projection fits its base");
        }
        is_lent && shapes.arrays(types, ty) > 0
    };
    statements(function).any(|statement| match statement {
        StatementKind::Swap(first, second) => is_lent_array(first) || is_lent_array(second),
        _ => statement.operands().filter_map(Operand::place).any(is_lent_array),
    })
}
