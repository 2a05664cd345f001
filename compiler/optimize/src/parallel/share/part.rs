//! Makes the function that runs a part of a parallel loop's range.
//!
//! It takes the part's bounds, a value for each reduction, and then the outer variables. It gives the new values of the
//! reductions that are numbers. Those that are arrays are views of a copy, which it updates in place.

use co_mir::analysis::Flow;
use co_mir::types::{Type, TypeKind};
use co_mir::{
    Access, BlockId, Comparison, Constant, Function, FunctionId, FunctionKind, Header, Inlining, Linkage, Local,
    LocalDeclaration, Operand, PARALLEL_SUFFIX, Place, Program, Range, Rewriter, Rvalue, Statement, StatementKind,
    Storage, TargetFacts, TerminatorKind, Variable,
};
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Code, constant, copy};
use crate::analysis::callees::Callees;
use crate::analysis::owners;
use crate::analysis::ranges::Analysis;
use crate::checks;
use crate::outline::{InlinedCalls, Interface, Renaming, targets, usages};
use crate::parallel::Plan;
use crate::parallel::body::{Body, for_each_place};
use crate::parallel::footprint::is_inline;
use crate::parallel::reductions::Reduction;

pub struct Part {
    pub function: Function,
    /// The type of the parameter for each reduction.
    pub totals: Vec<Type>,
    /// The caller's variables, each with the type of its parameter. Where that differs, it takes the address.
    pub captures: Vec<(Local, Type)>,
}

/// Puts a local in the place of each reduction.
struct Privatizing<'a>(&'a [(&'a Reduction, Local)]);

impl Rewriter for Privatizing<'_> {
    fn local(&mut self, _: &mut Local) {}

    fn place(&mut self, place: &mut Place) {
        for (Reduction { place: shared, is_array, .. }, local) in
            self.0.iter().filter(|it| it.0.place.root == place.root)
        {
            if let Some(rest) = place.projections.strip_prefix(&shared.projections[..])
                && rest.len() == usize::from(*is_array)
            {
                *place = Place { projections: rest.into(), ..(*local).into() };
                return;
            }
        }
    }
}

/// With `callees`, it loses the checks that the code around the loop shows to be needless.
pub fn extract(program: &mut Program, id: FunctionId, header: BlockId, plan: &Plan, callees: Option<&Callees>) -> Part {
    let mut whole = program.functions[id].clone();
    whole.owners = callees.map(|callees| owners::find(program, id, &callees.effects)).unwrap_or_default();
    let flow = Flow::new(&whole);
    let body = Body::new(&whole, &flow, header);
    let mut totals = Vec::new();
    for reduction in &plan.reductions {
        let mut declaration = LocalDeclaration::new(None, body.span, program.place_type(&whole, &reduction.place));
        if reduction.is_array {
            let element = program.types.element(declaration.ty).expect("an array has elements");
            declaration.ty = match program.types.view(declaration.ty).filter(|view| view.shape.rank() > 1) {
                Some(_) => declaration.ty,
                None => program.types.slice(true, element),
            };
        } else {
            declaration.name = reduction.place.as_local().and_then(|local| whole.locals[local].name);
        }
        let local = whole.locals.push(declaration);
        let start = Statement { kind: StatementKind::Assign(local.into(), Rvalue::Uninitialized), span: body.span };
        whole.blocks[flow.predecessors[header][0]].statements.push(start);
        totals.push((reduction, local));
    }
    for &block in &body.blocks {
        whole.blocks[block]
            .statements
            .iter_mut()
            .for_each(|statement| statement.kind.rewrite(&mut Privatizing(&totals)));
    }
    if let Some(callees) = callees {
        let analysis = Analysis::new(program, &whole, callees);
        let needless = analysis.checks.iter().zip(analysis.gaps()).filter(|(_, gaps)| !gaps.any());
        let (removed, exact): (Vec<_>, _) =
            (needless.map(|(check, _)| check.at).collect(), checks::exact_arithmetic(&analysis));
        checks::apply(&mut whole, &exact, &removed);
    }
    Extractor { program, id, whole: &whole, body: &body, plan, totals: &totals }.finish()
}

struct Extractor<'a> {
    program: &'a mut Program,
    id: FunctionId,
    whole: &'a Function,
    body: &'a Body,
    plan: &'a Plan,
    totals: &'a [(&'a Reduction, Local)],
}

impl Extractor<'_> {
    /// Also gives the outer variables whose own bytes the loop may change, as `unsafe` code or an element of a fixed array can.
    fn interface(&self) -> (Interface, FxHashSet<Local>) {
        let (program, whole) = (&*self.program, self.whole);
        let (mut mentioned, mut changed) = (vec![self.body.range.counter], FxHashSet::default());
        for_each_place(whole, &self.body.blocks, |place, access| {
            mentioned.extend(place.root_local());
            changed.extend(
                place
                    .root_local()
                    .filter(|_| !matches!(access, Access::Read | Access::Move) && is_inline(program, whole, place)),
            );
        });
        let statements = self.body.blocks.iter().flat_map(|&block| &whole.blocks[block].statements);
        mentioned.extend(statements.filter_map(|statement| match statement.kind {
            StatementKind::StorageLive(local) | StatementKind::StorageDead(local) => Some(local),
            _ => None,
        }));
        mentioned.sort_unstable();
        mentioned.dedup();
        let (everywhere, mut interface) = (usages(whole, whole.blocks.indices()), Interface::default());
        let has_unsafe = !program.unsafe_blocks.is_empty();
        for local in mentioned.into_iter().filter(|local| self.totals.iter().all(|total| total.1 != *local)) {
            let ty = whole.locals[local].ty;
            let is_atomic = program.types.is_scalar(ty) || crate::parallel::memory::is_pointer(ty, &program.types);
            let may_change =
                changed.contains(&local) || has_unsafe && everywhere.get(&local).is_some_and(|it| it.has_address);
            let is_constant = self.plan.constants.iter().any(|constant| constant.0 == local) && !may_change;
            match (self.body.is_private(local.into()) || is_constant, is_atomic && !may_change) {
                (true, _) => interface.private.push(local),
                (false, true) => interface.by_value.push(local),
                (false, false) => interface.by_address.push(local),
            }
            changed.extend(has_unsafe.then_some(local));
        }
        (interface, changed)
    }

    fn finish(self) -> Part {
        let (interface, changed) = self.interface();
        let Extractor { program, id, whole, body, plan, totals } = self;
        let numbers = || totals.iter().filter(|total| !total.0.is_array).map(|total| total.1);
        let result = program.types.intern(TypeKind::Tuple(numbers().map(|local| whole.locals[local].ty).collect()));
        let name = format!("{}{PARALLEL_SUFFIX}", whole.header.name);
        let (kind, linkage, inlining) =
            (FunctionKind::ParallelLoop { parent: id }, Linkage::Internal, Inlining::Default);
        let mut function = super::empty_function(
            Header { name, kind, linkage, inlining, proven: false, ..whole.header.clone() },
            result,
        );
        let mut code = Code::new(&mut function, &mut program.types, "entry", body.span);
        let [first, end] = [Type::INT; 2].map(|ty| code.local(ty));
        let (mut renaming, mut captures) = (Renaming::default(), Vec::new());
        let parameters = totals.iter().map(|total| &total.1).chain(&interface.by_value).chain(&interface.by_address);
        for &local in parameters.chain(&interface.private) {
            let (mut declaration, is_private) = (whole.locals[local].clone(), interface.private.contains(&local));
            (declaration.boxed, declaration.is_dismantled) =
                (declaration.boxed && is_private, declaration.is_dismantled && is_private);
            if interface.by_address.contains(&local) {
                declaration.ty = code.address_type(changed.contains(&local), declaration.ty);
                renaming.addresses.insert(code.function.locals.next_idx());
            }
            captures.extend((!is_private).then_some((local, declaration.ty)));
            renaming.locals.insert(local, code.function.locals.push(declaration));
        }
        code.function.parameter_count = 2 + captures.len();
        for &local in &interface.private {
            let ty = whole.locals[local].ty;
            match plan.constants.iter().find(|constant| constant.0 == local) {
                Some(&(_, value)) => code.assign(renaming.locals[&local], Rvalue::Use(constant(value, ty))),
                None if is_drop_flag(whole, local) => {
                    code.assign(renaming.locals[&local], Rvalue::Use(Operand::Constant(Constant::Bool(false), ty)))
                }
                None => {}
            }
        }
        let counter = renaming.locals[&body.range.counter];
        code.assign(counter, Rvalue::Use(copy(first)));
        let [head, exit] = ["for.head", "return"].map(|label| code.new_block(label));
        let source = whole.blocks[body.header].heads_loop.clone().expect("it heads a loop");
        let range = Range { counter, start: copy(first), end: copy(end), inclusive: false, reverse: false };
        code.function.blocks[head].heads_loop =
            Some(co_mir::Loop { range: Some(range.into()), parallel: None, ..source });
        code.fall_into(head);
        let (condition, then) =
            (code.compare(&copy(counter), Comparison::Less, &copy(end)), code.function.blocks.next_idx());
        code.finish(TerminatorKind::Branch { condition, then, otherwise: exit });
        code.block = exit;
        if result != Type::UNIT {
            code.assign(
                Local::RESULT,
                Rvalue::Aggregate(numbers().map(|local| copy(renaming.locals[&local])).collect()),
            );
        }
        code.finish(TerminatorKind::Return);
        // An array that `unsafe` code leaves in an outer variable would outlive a buffer in this frame.
        let is_changed_owner =
            |local: &Local| program.types.needs_drop(whole.locals[*local].ty) && changed.contains(local);
        let keeps_buffers = program.unsafe_blocks.iter().all(|block| block.file != body.span.file)
            || !interface.by_address.iter().any(is_changed_owner);
        copy_blocks(program, whole, body, &mut function, head, &mut renaming, keeps_buffers);
        let own = std::iter::repeat_n(TargetFacts::default(), 2 + totals.len());
        function.targets =
            own.chain(targets(whole, &interface, &usages(whole, whole.blocks.indices()), &program.types)).collect();
        function.owners = whole.owners.moved(|array| renaming.renamed(array));
        let variables = whole.variables.iter().filter(|variable| interface.private.contains(&variable.local));
        function.variables = variables.map(|it| Variable { local: renaming.locals[&it.local], ..*it }).collect();
        function.landmarks = whole.landmarks.clone();
        function.remove_unreachable_blocks();
        let captures = captures.split_off(totals.len());
        Part { function, totals: totals.iter().map(|total| whole.locals[total.1].ty).collect(), captures }
    }
}

/// Of the private locals, only these get their first value before the loop. A variable of the loop is empty then.
fn is_drop_flag(function: &Function, local: Local) -> bool {
    let starts = |statement: &Statement| matches!(&statement.kind, StatementKind::Assign(place, _) if place.as_local() == Some(local));
    function.locals[local].ty == Type::BOOL && function.blocks[BlockId::ENTRY].statements.iter().any(starts)
}

fn copy_blocks(
    program: &Program,
    whole: &Function,
    body: &Body,
    function: &mut Function,
    head: BlockId,
    renaming: &mut Renaming,
    keeps_buffers: bool,
) {
    let mut ids: FxHashMap<_, _> =
        body.blocks.iter().copied().zip((function.blocks.len()..).map(BlockId::new)).collect();
    ids.insert(body.header, head);
    let (mut inlined, mut sites) = (InlinedCalls::default(), FxHashMap::default());
    for &original in &body.blocks {
        let mut block = whole.blocks[original].clone();
        for statement in &mut block.statements {
            statement.kind.rewrite(renaming);
            let own = match &mut statement.kind {
                StatementKind::Assign(_, Rvalue::NewArray { site, .. }) => std::slice::from_mut(site),
                StatementKind::Assign(_, Rvalue::Call(call)) => &mut call.result_sites[..],
                _ => &mut [],
            };
            for site in own {
                let mut copy = whole.sites[*site].clone();
                if !keeps_buffers || matches!(copy.storage, Storage::Caller { .. }) {
                    (copy.storage, copy.placement.reason) = (Storage::Heap, co_mir::Reason::Escapes);
                }
                *site = *sites.entry(*site).or_insert_with(|| function.sites.push(copy));
            }
        }
        block.terminator.kind.rewrite(renaming);
        block.terminator.kind.successors_mut().for_each(|next| *next = ids[next]);
        if let Some(range) = block.heads_loop.as_mut().and_then(|source| source.range.as_mut()) {
            renaming.local(&mut range.counter);
            for bound in [&mut range.start, &mut range.end] {
                if let Operand::Copy(place) | Operand::Move(place) = bound {
                    *place = renaming.renamed(place.clone()).expect("the loop reads its bounds");
                }
            }
        }
        block.inlined = inlined.copy(whole, block.inlined, function.locals.next_idx());
        function.blocks.push(block);
    }
    // Nothing mentions these, so a debugger says of the inlined calls' variables that they are optimized out.
    let most = inlined.calls.iter().map(|call| program.functions[call.function].locals.len()).max();
    function.locals.extend(std::iter::repeat_n(LocalDeclaration::new(None, body.span, Type::INT), most.unwrap_or(0)));
    function.inlined = inlined.calls;
}
