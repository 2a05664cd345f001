//! A function that is used as a value may hold a plain view where its type has an owner's address, or the reverse. This
//! puts a copy between the two, which `rewrite` then converts as it does any other.

use std::collections::{BTreeMap, BTreeSet};

use co_semantics::tree::{Callee, Expr, ExprKind, Function, FunctionKind, Initializer, Program, VariableId};
use rustc_hash::FxHashMap;

use super::Key;
use crate::lower::walk::for_each_child_mut;
use crate::types::Type;
use crate::{Constant, FunctionId, Header, Linkage};

pub fn add(program: &mut Program, values: &BTreeMap<FunctionId, Type>, owners: &mut BTreeSet<Key>) {
    let mut wrappers = FxHashMap::default();
    for (&id, &ty) in values {
        let differs = |(own, of_value): &(Key, Key)| owners.contains(own) != owners.contains(of_value);
        let differing: Vec<_> = Key::pairs(program, id, ty).filter(differs).collect();
        if !program.functions[id].captures.is_empty() {
            // Nothing calls it directly, so only its type can have resized its result.
            for (own, _) in differing {
                let Key::Variable(_, parameter) = own else { unreachable!("the results agree") };
                copy_parameter(program, id, parameter);
                owners.insert(own);
            }
        } else if !differing.is_empty() {
            let wrapper = program.functions.push(wrapper(id, &program.functions[id]));
            let as_in_type = Key::pairs(program, wrapper, ty).filter(|(_, of_value)| owners.contains(of_value));
            owners.extend(as_in_type.map(|(own, _)| own).collect::<Vec<_>>());
            wrappers.insert(id, wrapper);
        }
    }
    if wrappers.is_empty() {
        return;
    }
    for global in &mut program.globals {
        if let Initializer::Constant(value) = &mut global.initializer {
            replace_functions(value, &wrappers);
        }
    }
    for body in program.functions.iter_mut().flat_map(|function| &mut function.body) {
        for_each_expression(body, &mut |expr| {
            if let ExprKind::Constant(value) = &mut expr.kind {
                replace_functions(value, &wrappers);
            }
        });
    }
}

fn for_each_expression(expr: &mut Expr, visit: &mut impl FnMut(&mut Expr)) {
    visit(expr);
    for_each_child_mut(expr, |child| for_each_expression(child, visit));
}

fn replace_functions(constant: &mut Constant, replacements: &FxHashMap<FunctionId, FunctionId>) {
    use std::sync::Arc;
    match constant {
        Constant::Function(function) => *function = *replacements.get(function).unwrap_or(function),
        Constant::Aggregate(parts) | Constant::Variant(_, parts) => {
            Arc::make_mut(parts).iter_mut().for_each(|it| replace_functions(it, replacements))
        }
        Constant::Borrowed(inner, _) => replace_functions(Arc::make_mut(inner), replacements),
        _ => {}
    }
}

fn wrapper(id: FunctionId, function: &Function) -> Function {
    let (span, result, parameter_count) = (function.header.span, function.result, function.parameter_count);
    let kind = if function.header.is_closure() { function.header.kind } else { FunctionKind::Plain };
    let header =
        Header { kind, linkage: Linkage::Internal, proven: false, in_library: true, ..function.header.clone() };
    let variables = function.variables[..VariableId::new(parameter_count)].to_vec();
    let arguments = variables.iter_enumerated().map(|(variable, declared)| {
        (variable.index(), Expr { kind: ExprKind::Variable(variable), ty: declared.ty, span })
    });
    let call = ExprKind::Call { callee: Callee::Function(id), arguments: arguments.collect() };
    let body = Some(Expr { kind: call, ty: result, span });
    Function { header, variables, parameter_count, result, captures: Vec::new(), body, notes: None }
}

/// Has the body work on a copy of the parameter.
fn copy_parameter(program: &mut Program, id: FunctionId, parameter: VariableId) {
    let function = &mut program.functions[id];
    let declared = function.variables[parameter].clone();
    let (ty, span) = (declared.ty, declared.span);
    let copy = function.variables.push(declared);
    let mut body = function.body.take().expect("a literal has a body");
    for_each_expression(&mut body, &mut |expr| match &mut expr.kind {
        ExprKind::Variable(variable) if *variable == parameter => *variable = copy,
        ExprKind::Closure(inner) => {
            let captures = program.functions[*inner].captures.iter_mut();
            captures.filter(|capture| capture.outer == parameter).for_each(|capture| capture.outer = copy);
        }
        _ => {}
    });
    let value = Expr { kind: ExprKind::Variable(parameter), ty, span }.into();
    let statements = [Expr { kind: ExprKind::Let { variable: copy, value }, ty: Type::UNIT, span }].into();
    let (ty, span) = (body.ty, body.span);
    let kind = ExprKind::Block { statements, value: Some(body.into()) };
    program.functions[id].body = Some(Expr { kind, ty, span });
}
