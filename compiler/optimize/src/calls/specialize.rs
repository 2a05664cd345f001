//! Copies a function for each function that is passed to it, so that `sort(by = …)` calls its comparison directly.

use std::collections::VecDeque;

use co_mir::{
    Call, Callee, Constant, Function, FunctionId, Inlining, Linkage, Local, LocalDeclaration, Operand, Program, Rvalue,
    Statement, StatementKind,
};
use rustc_hash::FxHashMap;

/// A function gets at most this many copies, and only if it has at most this many statements.
const COPY_LIMIT: u32 = 64;
const SIZE_LIMIT: usize = 2000;

/// The function that each of some locals always holds.
type Known = Vec<(Local, FunctionId)>;

#[derive(Default)]
struct Copies {
    by_arguments: FxHashMap<(FunctionId, Known), FunctionId>,
    counts: FxHashMap<FunctionId, u32>,
    /// Each function as it was before its own calls were changed.
    originals: FxHashMap<FunctionId, Function>,
    pending: VecDeque<(FunctionId, Known)>,
}

pub fn for_known_functions(program: &mut Program) {
    let mut copies = Copies::default();
    let is_function =
        |local: &LocalDeclaration| matches!(program.types.kind(local.ty), co_mir::types::TypeKind::Function(_));
    let passes_function = |statement: &Statement| {
        statement.kind.operands().any(|one| matches!(one, Operand::Constant(Constant::Function(_), _)))
    };
    for (id, function) in program.functions.iter_enumerated() {
        let takes_function = function.parameters().any(|parameter| is_function(&function.locals[parameter]));
        let is_cold = function.header.inlining == Inlining::Cold;
        if takes_function && !is_cold && !function.blocks.is_empty() && function.is_within(SIZE_LIMIT) {
            copies.originals.insert(id, function.clone());
        }
        if function.locals.iter().any(is_function)
            || function.blocks.iter().flat_map(|block| &block.statements).any(passes_function)
        {
            copies.pending.push_back((id, Known::new()));
        }
    }
    while let Some((id, parameters)) = copies.pending.pop_front() {
        let mut function = program.functions[id].clone();
        let known = known_locals(&function, parameters);
        for block in function.blocks.indices() {
            let statements = std::mem::take(&mut function.blocks[block].statements);
            let mut rewritten = Vec::with_capacity(statements.len());
            for mut statement in statements {
                if let StatementKind::Assign(_, Rvalue::Call(call)) = &mut statement.kind {
                    let environment = call_directly(call, &known, program, &mut function);
                    rewritten.extend(environment.map(|kind| Statement { kind, span: statement.span }));
                    copies.redirect(call, &known, program);
                }
                rewritten.push(statement);
            }
            function.blocks[block].statements = rewritten;
        }
        program.functions[id] = function;
    }
}

fn held_by(operand: &Operand, known: &FxHashMap<Local, FunctionId>) -> Option<FunctionId> {
    match operand {
        &Operand::Constant(Constant::Function(function), _) => Some(function),
        _ => known.get(&operand.place()?.as_local()?).copied(),
    }
}

fn known_locals(function: &Function, parameters: Known) -> FxHashMap<Local, FunctionId> {
    let changes = super::count_changes(function);
    let mut known: FxHashMap<_, _> = parameters.into_iter().filter(|&(parameter, _)| changes[parameter] == 0).collect();
    for statement in function.reverse_postorder().into_iter().flat_map(|block| &function.blocks[block].statements) {
        let StatementKind::Assign(place, rvalue) = &statement.kind else { continue };
        let held = match rvalue {
            Rvalue::Use(operand) => held_by(operand, &known),
            Rvalue::Closure { function, .. } => Some(*function),
            _ => None,
        };
        known.extend(
            place.as_local().filter(|&local| changes[local] == 1 && local.index() > function.parameter_count).zip(held),
        );
    }
    known
}

/// For a closure, yields the statement that must come first to fetch its environment.
fn call_directly(
    call: &mut Call,
    known: &FxHashMap<Local, FunctionId>,
    program: &Program,
    function: &mut Function,
) -> Option<StatementKind> {
    let Callee::Value(value) = call.callee.clone() else { return None };
    let id = held_by(&value, known)?;
    call.callee = Callee::Function(id);
    let callee = &program.functions[id];
    let parameter = callee.environment()?;
    let environment = function.locals.push(LocalDeclaration { name: None, ..callee.locals[parameter].clone() });
    call.arguments.push(Operand::Copy(environment.into()));
    Some(StatementKind::Assign(environment.into(), Rvalue::Environment(value)))
}

impl Copies {
    fn redirect(&mut self, call: &mut Call, known: &FxHashMap<Local, FunctionId>, program: &mut Program) {
        let Callee::Function(callee) = &mut call.callee else { return };
        let Some(original) = self.originals.get(callee) else { return };
        let arguments = original
            .parameters()
            .zip(&call.arguments)
            .filter_map(|(parameter, argument)| Some((parameter, held_by(argument, known)?)));
        let key = (*callee, arguments.collect::<Known>());
        let count = self.counts.entry(*callee).or_default();
        if let Some(&copy) = self.by_arguments.get(&key) {
            *callee = copy;
        } else if !key.1.is_empty() && *count < COPY_LIMIT {
            *count += 1;
            *callee = program.functions.push(original.clone());
            program.functions[*callee].header.linkage = Linkage::Internal;
            self.pending.push_back((*callee, key.1.clone()));
            self.by_arguments.insert(key, *callee);
        }
    }
}
