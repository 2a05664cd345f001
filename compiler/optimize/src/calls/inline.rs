//! Inlines small accessors into loops, so that their checks and their arithmetic are the loop's own.
//! All other inlining is LLVM's.

use co_mir::types::{Type, Types};
use co_mir::{
    Block, BlockId, Call, Callee, Check, Function, FunctionId, Inlined, InlinedId, Inlining, Local, Operand, Place,
    Program, Projection, Rewriter, Rvalue, Statement, StatementKind, Terminator, TerminatorKind,
};
use co_ownership::CallGraph;
use co_syntax::Span;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use co_mir::analysis::Flow;

use crate::lists;

/// The most statements, and bytes of any one local, in a function that is inlined.
const SIZE_LIMIT: usize = 64;
const LOCAL_SIZE_LIMIT: u64 = 128;
/// A function may grow to this many times its size, and by this many statements besides.
const GROWTH_FACTOR: usize = 3;
const GROWTH_ALLOWANCE: usize = 500;
/// How far before a call the borrow of an argument is looked for.
const BORROW_DISTANCE: usize = 16;

pub fn into_loops(program: &mut Program, graph: &CallGraph) {
    let mut is_accessor: IndexVec<FunctionId, bool> = index_vec![false; program.functions.len()];
    for group in &graph.groups {
        for &id in &group.members {
            let function = &program.functions[id];
            if function.is_written_on_vectors(&program.types) {
                continue;
            }
            let calls_accessor = |statement: &Statement| accessor_call(statement, &is_accessor).is_some();
            if function.blocks.iter().flat_map(|block| &block.statements).any(calls_accessor) {
                // It is no accessor yet, so nothing reads its blocks while they are away.
                let blocks = std::mem::take(&mut program.functions[id].blocks);
                let function = Function { blocks, ..program.functions[id].clone() };
                program.functions[id] = with_accessors_inlined(program, function, &is_accessor);
            }
            let function = &program.functions[id];
            // No loop calls `main`.
            is_accessor[id] = !group.recursive
                && function.header.name != "main"
                && !lists::is_accessor(function)
                && is_small(function, &program.types)
                && bears_on_loops(function, program);
        }
    }
}

fn is_small(function: &Function, types: &Types) -> bool {
    let makes_arrays = |statement: &Statement| {
        matches!(statement.kind, StatementKind::HandOver { .. } | StatementKind::EnterArena { .. })
    };
    matches!(function.header.inlining, Inlining::Default | Inlining::Always)
        && function.header.kind != co_mir::FunctionKind::Atomic
        && !function.blocks.is_empty()
        && function.is_within(SIZE_LIMIT)
        && function.sites.iter().all(|site| site.storage == co_mir::Storage::Heap)
        && function.blocks.iter().all(|block| block.heads_loop.is_none() && !block.statements.iter().any(makes_arrays))
        && function.locals.iter().all(|local| !local.boxed && types.layout(local.ty).size <= LOCAL_SIZE_LIMIT)
}

/// It computes a number or a condition without a call, finds a place, or has a check or an append. Finding a list's
/// elements counts as no call, and nor does a math function.
fn bears_on_loops(function: &Function, program: &Program) -> bool {
    let types = &program.types;
    let mut statements = function.blocks.iter().flat_map(|block| &block.statements);
    let is_transparent = |callee: &Function| lists::is_accessor(callee) || callee.header.inlining == Inlining::InLoops;
    let is_call = |one: &Statement| match &one.kind {
        StatementKind::Assign(_, Rvalue::Call(call)) => {
            !matches!(call.callee, Callee::Function(callee) if is_transparent(&program.functions[callee]))
        }
        _ => false,
    };
    let first_scalar = types.fields(function.result()).next().unwrap_or(function.result());
    (types.is_number(first_scalar) || first_scalar == Type::BOOL) && !statements.clone().any(is_call)
        || types.referent(function.result()).is_some()
        || statements.any(|one| {
            matches!(
                one.kind,
                StatementKind::Check(Check::Index { .. } | Check::Slice { .. }) | StatementKind::Push { .. }
            )
        })
}

fn accessor_call<'s>(
    statement: &'s Statement,
    is_accessor: &IndexVec<FunctionId, bool>,
) -> Option<(&'s Place, FunctionId, &'s Call)> {
    let StatementKind::Assign(destination, Rvalue::Call(call)) = &statement.kind else { return None };
    let Callee::Function(callee) = call.callee else { return None };
    (is_accessor[callee] && call.result_sites.is_empty() && !call.takes_arguments_back).then_some((
        destination,
        callee,
        call,
    ))
}

fn with_accessors_inlined(
    program: &Program,
    mut function: Function,
    is_accessor: &IndexVec<FunctionId, bool>,
) -> Function {
    // A small function may be inlined into a loop in its turn.
    let (flow, everywhere) = (Flow::new(&function), is_small(&function, &program.types));
    let mut budget = None;
    for &original in flow.order.iter().filter(|&&block| everywhere || flow.innermost[block].is_some()) {
        if function.blocks[original].statements.iter().all(|one| accessor_call(one, is_accessor).is_none()) {
            continue;
        }
        let budget = budget.get_or_insert_with(|| function.size() * (GROWTH_FACTOR - 1) + GROWTH_ALLOWANCE);
        let (mut block, terminator) = (original, function.blocks[original].terminator.clone());
        for statement in std::mem::take(&mut function.blocks[original].statements) {
            let call = accessor_call(&statement, is_accessor);
            match call.and_then(|call| Some((call, budget.checked_sub(program.functions[call.1].size())?))) {
                Some(((destination, callee, call), rest)) => {
                    let site = Site { block, destination, arguments: &call.arguments, span: statement.span };
                    (block, *budget) = (site.inline(&mut function, callee, &program.functions[callee]), rest);
                }
                None => function.blocks[block].statements.push(statement),
            }
        }
        function.blocks[block].terminator = terminator;
    }
    function.remove_unreachable_blocks();
    function
}

/// A call at the end of `block`, which has no terminator yet.
struct Site<'s> {
    block: BlockId,
    destination: &'s Place,
    arguments: &'s [Operand],
    span: Span,
}

/// Moves a callee's locals after the caller's, and puts the caller's variables in place of references to them.
struct Renaming {
    first_local: usize,
    targets: FxHashMap<Local, Place>,
}

impl Rewriter for Renaming {
    fn local(&mut self, local: &mut Local) {
        *local += self.first_local;
    }

    fn place(&mut self, place: &mut Place) {
        if let (Some(target), [Projection::Deref, rest @ ..]) =
            (place.root_local().and_then(|root| self.targets.get(&root)), &place.projections[..])
        {
            *place = rest.iter().cloned().fold(target.clone(), Place::project);
        }
    }
}

impl Site<'_> {
    /// Returns the block in which the caller goes on.
    fn inline(self, function: &mut Function, id: FunctionId, callee: &Function) -> BlockId {
        let mut renaming = Renaming { first_local: function.locals.len(), targets: FxHashMap::default() };
        function.locals.extend(callee.locals.iter().cloned());
        self.pass_arguments(function, callee, &mut renaming);

        let (caller, first_inlined, first_site) =
            (function.blocks[self.block].inlined, function.inlined.len() + 1, function.sites.len());
        let first_local = Local::new(renaming.first_local);
        let own = function.inlined.push(Inlined { function: id, call: self.span, caller, first_local });
        let nested = |inlined: Option<InlinedId>| Some(inlined.map_or(own, |inner| inner + first_inlined));
        function.inlined.extend(callee.inlined.iter().map(|inner| Inlined {
            caller: nested(inner.caller),
            first_local: inner.first_local + renaming.first_local,
            ..*inner
        }));
        function.sites.extend(callee.sites.iter().cloned());

        let (start, after) = (function.blocks.next_idx(), function.blocks.next_idx() + callee.blocks.len());
        function.blocks[self.block].terminator = Terminator { kind: TerminatorKind::Jump(start), span: self.span };
        for mut block in callee.blocks.iter().cloned() {
            for statement in &mut block.statements {
                statement.kind.rewrite(&mut renaming);
                match &mut statement.kind {
                    StatementKind::Assign(_, Rvalue::NewArray { site, .. }) => *site += first_site,
                    StatementKind::Assign(_, Rvalue::Call(call)) => {
                        call.result_sites.iter_mut().for_each(|site| *site += first_site)
                    }
                    _ => {}
                }
            }
            block.terminator.kind.rewrite(&mut renaming);
            block.terminator.kind.successors_mut().for_each(|next| *next += start.index());
            if let TerminatorKind::Return = block.terminator.kind {
                block.terminator.kind = TerminatorKind::Jump(after);
            }
            function.blocks.push(Block { inlined: nested(block.inlined), ..block });
        }
        let result = Rvalue::Use(Operand::Move((Local::RESULT + renaming.first_local).into()));
        let delivery = Statement { kind: StatementKind::Assign(self.destination.clone(), result), span: self.span };
        let statements = if callee.result() == Type::UNIT { Vec::new() } else { vec![delivery] };
        let terminator = Terminator { kind: TerminatorKind::Unreachable, span: self.span };
        function.blocks.push(Block { inlined: caller, statements, ..Block::new("call.end", terminator) })
    }

    fn pass_arguments(&self, function: &mut Function, callee: &Function, renaming: &mut Renaming) {
        let mut is_used_whole: IndexVec<Local, bool> = index_vec![false; callee.locals.len()];
        for statement in callee.blocks.iter().flat_map(|block| &block.statements) {
            statement
                .kind
                .for_each_place(|place, _| place.as_local().into_iter().for_each(|local| is_used_whole[local] = true));
        }
        let statements = &mut function.blocks[self.block].statements;
        for (parameter, argument) in callee.parameters().zip(self.arguments) {
            let renamed = parameter + renaming.first_local;
            let is_needed = is_used_whole[parameter] || callee.locals[parameter].alias.follows_raw_pointer;
            match lent_variable(statements, argument).filter(|_| !is_needed) {
                Some((index, variable)) => {
                    // Without its address taken, the variable is followed exactly.
                    statements.remove(index);
                    renaming.targets.insert(renamed, variable);
                }
                None => statements.push(Statement {
                    kind: StatementKind::Assign(renamed.into(), Rvalue::Use(argument.clone())),
                    span: self.span,
                }),
            }
        }
    }
}

/// The statement that borrows a variable, or a field of one, only for this argument.
fn lent_variable(statements: &[Statement], argument: &Operand) -> Option<(usize, Place)> {
    let Operand::Move(temporary) = argument else { return None };
    let mentions = |statement: &Statement| {
        let mut found = false;
        statement.kind.for_each_place(|place, _| found |= place.root == temporary.root);
        found
    };
    let (index, last) =
        statements.iter().enumerate().rev().take(BORROW_DISTANCE).find(|(_, statement)| mentions(statement))?;
    let StatementKind::Assign(holder, Rvalue::Borrow(variable)) = &last.kind else { return None };
    let is_variable = variable.projections.iter().all(|projection| matches!(projection, Projection::Field(_)));
    (holder == temporary && temporary.projections.is_empty() && is_variable).then(|| (index, variable.clone()))
}
