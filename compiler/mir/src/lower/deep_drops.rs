//! Bounds the stack that the drop of a deep structure takes. A type is *deep* if it can own a value of its own type.
//!
//! The analyses see plain recursive glue. Once they are done, that of each deep type gives way to two functions that do
//! the same in the same order. One recurses, and counts its levels. Where they run out, `runtime/src/drops.rs` goes on
//! from a list on the heap, and calls the other, the *step*, which schedules a value's parts instead of dropping them.

use std::mem::take;

use co_syntax::{Sources, Span};
use index_vec::IndexVec;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Context;
use super::builder::{Builder, copy, integer};
use super::glue::{Dropper, Requests, generated_header};
use crate::alias::Exposure;
use crate::types::{Signature, Type, TypeKind, Types};
use crate::{
    BinaryOp, Call, Callee, Comparison, Constant, Function, FunctionId, Header, Linkage, Local, Offset, Operand, Part,
    Place, Program, Projection, Rvalue, TerminatorKind,
};

/// How many arrays or boxes within one another are dropped by recursion, which is faster. No balanced tree has more.
const RECURSIVE_LEVELS: i128 = 64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Helper {
    /// Takes a value's address, and the number of levels that are left.
    Recursion(Type),
    /// Takes a value's address, and the runtime's agenda.
    Step(Type),
    /// The rest are the runtime's.
    DropDeep,
    ScheduleDrops,
    ScheduleArray,
    ScheduleBox,
}

struct Helpers {
    deep: FxHashSet<Type>,
    /// The outside may reach some deep value.
    is_exposed: bool,
    address: Type,
    step: Type,
    first: FunctionId,
    /// In the order of their ids.
    requested: Vec<(Helper, Span)>,
    ids: FxHashMap<Helper, FunctionId>,
}

impl Program {
    /// The last pass before code generation.
    pub fn bound_drops(&mut self, sources: &Sources) {
        let deep = deep_types(self);
        if deep.is_empty() {
            return;
        }
        let receivers =
            deep.iter().map(|ty| &self.functions[self.drop_glue[ty]]).map(|glue| glue.locals[Local::new(1)].alias);
        let exposure = receivers.map(|facts| facts.exposure).max().unwrap_or_default();
        let (first, is_exposed) = (self.functions.next_idx(), exposure != Exposure::Hidden);
        let mut types = take(&mut self.types);
        let address = types.intern(TypeKind::Pointer(Type::U8));
        let step = types.intern(TypeKind::Function(
            Signature { parameters: vec![address; 2], result: Type::UNIT, external: false }.into(),
        ));
        let (requested, ids) = Default::default();
        let mut helpers =
            Helpers { deep: deep.iter().copied().collect(), is_exposed, address, step, first, requested, ids };
        let mut glue = Requests::starting_at(first);
        glue.functions = take(&mut self.drop_glue);
        let mut context = Context::new(types, sources, glue);
        for ty in deep {
            let id = context.glue.functions[&ty];
            self.functions[id] = helpers.build_glue(&mut context, self.functions[id].header.clone(), ty);
        }
        while let Some(&(helper, span)) = helpers.requested.get(self.functions.len() - first.index()) {
            let mut function = helpers.build(&mut context, &self.functions, helper, span);
            function.locals.iter_mut().for_each(|local| local.alias.exposure = exposure);
            self.functions.push(function);
        }
        (self.types, self.drop_glue) = (context.types, context.glue.functions);
    }
}

/// Those on a cycle of ownership, in a fixed order.
fn deep_types(program: &Program) -> Vec<Type> {
    let types = &program.types;
    let mut dropped: Vec<Type> = program.drop_glue.keys().copied().collect();
    dropped.sort_unstable();
    let edges = (0..).zip(&dropped).flat_map(|(owner, &ty)| {
        let parts = types.inline_parts(ty).chain(types.stored(ty));
        parts.filter_map(|part| dropped.binary_search(&part).ok()).map(move |part| (owner, part as u32))
    });
    let owns = DiGraph::<(), ()>::from_edges(edges);
    let is_cycle = |group: &Vec<NodeIndex>| group.len() > 1 || owns.contains_edge(group[0], group[0]);
    kosaraju_scc(&owns).into_iter().filter(is_cycle).flatten().map(|node| dropped[node.index()]).collect()
}

fn runs_drop_method(types: &Types, ty: Type) -> bool {
    types.owns_any(ty, |part| types.drop_method(part).is_some())
}

fn size_of(types: &Types, ty: Type) -> Operand {
    integer(types.layout(ty).size.into(), Type::INT)
}

impl Helpers {
    fn id(&mut self, helper: Helper, span: Span) -> FunctionId {
        *self.ids.entry(helper).or_insert_with(|| {
            self.requested.push((helper, span));
            self.first + (self.requested.len() - 1)
        })
    }

    fn call(&mut self, builder: &mut Builder, helper: Helper, arguments: Vec<Operand>, span: Span) {
        let call = Call::new(Callee::Function(self.id(helper, span)), arguments);
        builder.compute(Rvalue::Call(call), Type::UNIT, span);
    }

    fn step_of(&mut self, ty: Type, span: Span) -> Operand {
        Operand::Constant(Constant::Function(self.id(Helper::Step(ty), span)), self.step)
    }

    fn address_of(&self, builder: &mut Builder, place: Place, span: Span) -> Operand {
        copy(builder.compute(Rvalue::Borrow(place), self.address, span))
    }

    fn recurse(&mut self, builder: &mut Builder, value: Place, levels: Operand, span: Span) {
        let ty = builder.place_type(&value);
        let reference = builder.context.address_type(true, ty);
        let value = copy(builder.compute(Rvalue::Borrow(value), reference, span));
        self.call(builder, Helper::Recursion(ty), vec![value, levels], span);
    }

    fn build_glue(&mut self, context: &mut Context, header: Header, ty: Type) -> Function {
        let span = header.span;
        let (mut builder, value) = Builder::for_glue(context, header, ty);
        self.recurse(&mut builder, value, integer(RECURSIVE_LEVELS, Type::INT), span);
        builder.terminate(TerminatorKind::Return, span);
        builder.finish()
    }

    fn build(
        &mut self,
        context: &mut Context,
        functions: &IndexVec<FunctionId, Function>,
        helper: Helper,
        span: Span,
    ) -> Function {
        let (address, step, int) = (self.address, self.step, Type::INT);
        let (ty, suffix, second) = match helper {
            Helper::Recursion(ty) => (ty, "recursion", int),
            Helper::Step(ty) => (ty, "step", address),
            Helper::DropDeep => return declare(context, "co_drop_deep", &[step, address], span),
            Helper::ScheduleDrops => {
                return declare(context, "co_schedule_drops", &[address, step, address, int, int], span);
            }
            Helper::ScheduleBox => {
                return declare(context, "co_schedule_box", &[address, step, address, int, int], span);
            }
            Helper::ScheduleArray => {
                return declare(context, "co_schedule_array", &[address, step, address, int, int], span);
            }
        };
        let header = generated_header(format!("drop<{}>.{suffix}", context.types.name(ty)), span);
        let (mut builder, value) = Builder::for_glue(context, header, ty);
        let second = builder.parameter(None, second, span);
        if helper == Helper::Recursion(ty) {
            builder.drop_whole(value, functions, &mut Counting { helpers: self, levels: second }, span);
        } else if self.deep.contains(&ty) {
            let frees_in_order = self.is_exposed && runs_drop_method(builder.types(), ty);
            let mut dropper = Scheduling { helpers: self, agenda: second, frees_in_order };
            builder.drop_whole(value, functions, &mut dropper, span);
        } else {
            builder.drop_part(value, span);
        }
        builder.terminate(TerminatorKind::Return, span);
        builder.finish()
    }
}

fn declare(context: &mut Context, symbol: &str, parameters: &[Type], span: Span) -> Function {
    let header = Header { linkage: Linkage::Extern { variadic: false }, ..generated_header(symbol.into(), span) };
    let mut builder = Builder::new(context, header, Type::UNIT);
    parameters.iter().for_each(|&ty| _ = builder.parameter(None, ty, span));
    Function { blocks: IndexVec::new(), ..builder.function }
}

struct Counting<'a> {
    helpers: &'a mut Helpers,
    levels: Local,
}

impl Dropper for Counting<'_> {
    fn part(&mut self, builder: &mut Builder, part: Place, span: Span) {
        if self.helpers.deep.contains(&builder.place_type(&part)) {
            self.helpers.recurse(builder, part, copy(self.levels), span);
        } else {
            builder.drop_part(part, span);
        }
    }

    /// Each cycle leads through an array's elements or a box, so only those are counted, and a leaf pays nothing.
    fn heap_element(&mut self, builder: &mut Builder, element: Place, span: Span) {
        let (too_deep, after) = (builder.new_block("too_deep"), builder.new_block("element.end"));
        let goes_on = builder.compare(Comparison::NotEqual, copy(self.levels), integer(0, Type::INT), span);
        builder.continue_if(goes_on, "element", too_deep, span);
        let left = builder.binary(BinaryOp::Subtract, copy(self.levels), integer(1, Type::INT), Type::INT, span);
        self.helpers.recurse(builder, element.clone(), left, span);
        builder.jump(after, span);
        builder.enter(too_deep);
        let step = self.helpers.step_of(builder.place_type(&element), span);
        let arguments = vec![step, self.helpers.address_of(builder, element, span)];
        self.helpers.call(builder, Helper::DropDeep, arguments, span);
        builder.fall_into(after, span);
    }
}

struct Scheduling<'a> {
    helpers: &'a mut Helpers,
    agenda: Local,
    /// A `drop` method might follow a raw pointer to its value's owner, or to a later part of that. Otherwise nothing
    /// can tell when memory is freed, so it need not wait for its turn.
    frees_in_order: bool,
}

impl Scheduling<'_> {
    fn schedule_storage(&mut self, builder: &mut Builder, helper: Helper, owner: Place, span: Span) {
        let stored = builder.types().stored(builder.place_type(&owner)).expect("it is an array or a box");
        let (step, owner) = (self.helpers.step_of(stored, span), self.helpers.address_of(builder, owner, span));
        let (size, keeps_parent) = (size_of(builder.types(), stored), integer(self.frees_in_order.into(), Type::INT));
        self.helpers.call(builder, helper, vec![copy(self.agenda), step, owner, size, keeps_parent], span);
    }

    fn schedule(&mut self, builder: &mut Builder, first: Place, count: Offset, span: Span) {
        let ty = builder.place_type(&first);
        let (step, first) = (self.helpers.step_of(ty, span), self.helpers.address_of(builder, first, span));
        let arguments = vec![copy(self.agenda), step, first, count.into(), size_of(builder.types(), ty)];
        self.helpers.call(builder, Helper::ScheduleDrops, arguments, span);
    }
}

impl Dropper for Scheduling<'_> {
    fn part(&mut self, builder: &mut Builder, part: Place, span: Span) {
        let ty = builder.place_type(&part);
        if self.frees_in_order || self.helpers.deep.contains(&ty) || runs_drop_method(builder.types(), ty) {
            self.schedule(builder, part, Offset::Constant(1), span);
        } else {
            builder.drop_part(part, span);
        }
    }

    fn fixed_array(&mut self, builder: &mut Builder, array: Place, span: Span) {
        let len = builder.extent(&array, builder.place_type(&array), Part::LEN, span);
        self.schedule(builder, array.project(Projection::element(Offset::Constant(0))), len, span);
    }

    fn boxed(&mut self, builder: &mut Builder, owner: Place, span: Span) {
        self.schedule_storage(builder, Helper::ScheduleBox, owner, span);
    }

    fn dynamic_array(&mut self, builder: &mut Builder, array: Place, span: Span) {
        if builder.types().holds_cell(builder.place_type(&array)) {
            let len = builder.cell_count(&array, span).into();
            builder.emit(crate::StatementKind::SetLen { array: array.clone(), len }, span);
        }
        self.schedule_storage(builder, Helper::ScheduleArray, array, span);
    }
}
