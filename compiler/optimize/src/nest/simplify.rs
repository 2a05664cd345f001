//! Brings a nest to its plain form: expressions as trees, conditions in place of jumps, and nothing whose outcome the
//! loop bounds decide.

use std::mem::take;

use co_mir::UnaryOp;
use index_vec::{IndexVec, index_vec};

use super::ir::{Expr, Jump, Kind, Label, Nest, Op, Statement, Variable};
use super::liveness::remove_dead_code;
use super::sets::Domain;
use super::walk::{self, falls_through, jumps_to};

pub fn simplify(nest: &mut Nest) {
    // Each step makes work for the others.
    for _ in 0..2 {
        remove_dead_code(nest);
        build_trees(nest);
        walk::rewrite_lists(&mut nest.body, &mut structure);
    }
    fold(nest);
}

pub fn fold(nest: &mut Nest) {
    let domain = nest.context();
    fold_in(&mut nest.body, &domain);
    remove_dead_code(nest);
}

/// Puts the value of each temporary in the one place where it is used.
fn build_trees(nest: &mut Nest) {
    // Twice for what can't be replaced.
    let mut mentions: IndexVec<Variable, [u32; 2]> = index_vec![[0; 2]; nest.variables.len()];
    walk::visit_exprs(&nest.body, &mut |expr| expr.as_variable().into_iter().for_each(|it| mentions[it][0] += 1));
    walk::visit(&nest.body, &mut |statement| match &statement.kind {
        Kind::Set(variable, _) => mentions[*variable][1] += 1,
        Kind::Opaque(opaque) => opaque.reads.iter().chain(&opaque.writes).for_each(|&it| mentions[it][0] += 2),
        _ => {}
    });
    nest.exits.iter().flat_map(|exit| &exit.live).for_each(|&variable| mentions[variable][0] += 2);
    let is_temporary = |variable: Variable| mentions[variable] == [1, 1] && nest.variables[variable].name.is_none();
    walk::rewrite_lists(&mut nest.body, &mut |body| {
        let mut position = 0;
        while position < body.len() {
            match &body[position].kind {
                Kind::Set(variable, value)
                    if is_temporary(*variable)
                        && let Some(user) = sole_user(*variable, value, &body[position + 1..]) =>
                {
                    let Kind::Set(variable, value) = body.remove(position).kind else { unreachable!("it is a `Set`") };
                    for expr in body[position + user].exprs_mut() {
                        expr.rewrite(&mut |part| {
                            if part.as_variable() == Some(variable) {
                                *part = value.clone();
                            }
                        });
                    }
                }
                _ => position += 1,
            }
        }
    });
}

/// The position of the statement that reads the variable, if nothing before it could change the value.
fn sole_user(variable: Variable, value: &Expr, later: &[Statement]) -> Option<usize> {
    let reads = |expr: &Expr, variable| expr.any(&|part| part.as_variable() == Some(variable));
    for (position, statement) in later.iter().enumerate() {
        if statement.exprs().iter().any(|expr| reads(expr, variable)) {
            return Some(position);
        }
        let is_harmless = !walk::any(statement.alone(), &|inner| match &inner.kind {
            Kind::Set(other, _) => reads(value, *other),
            Kind::Opaque(opaque) => {
                opaque.writes.iter().any(|&it| reads(value, it)) || !opaque.is_pure && value.reads_memory()
            }
            Kind::Check(_) | Kind::If(..) => false,
            _ => value.reads_memory(),
        });
        is_harmless.then_some(())?;
    }
    None
}

/// Turns the jumps of one list into conditions. The lists inside it are done.
fn structure(body: &mut Vec<Statement>) {
    for mut statement in take(body) {
        match &mut statement.kind {
            Kind::Block(label, inner) => {
                remove_jumps_to_end(inner, *label);
                // What comes before the first jump need not be inside.
                let first = inner.iter().position(|it| jumps_to(it.alone(), *label)).unwrap_or(inner.len());
                body.extend(inner.drain(..first));
                if inner.is_empty() {
                    continue;
                }
            }
            Kind::If(..) => merge_conditions(&mut statement),
            _ => {}
        }
        let ends = !falls_through(statement.alone());
        body.push(statement);
        if ends {
            break;
        }
    }
}

/// `if a { if b { … } }` as `if a && b { … }`, with the statements in the first arm.
fn merge_conditions(statement: &mut Statement) {
    let Kind::If(condition, then, otherwise) = &mut statement.kind else { return };
    if then.is_empty() {
        std::mem::swap(then, otherwise);
        *condition = condition.clone().negated();
    }
    if let ([Statement { kind: Kind::If(inner, inner_then, inner_otherwise), .. }], []) =
        (&mut then[..], &otherwise[..])
        && inner_otherwise.is_empty()
    {
        *condition = condition.clone().and(inner.clone());
        *then = take(inner_then);
    }
}

/// For a list whose end is where a jump to the label goes.
fn remove_jumps_to_end(body: &mut Vec<Statement>, label: Label) {
    // What follows a condition with an arm that jumps belongs to the other arm.
    let has_jumping_arm = |statement: &Statement| match &statement.kind {
        Kind::If(_, then, otherwise) => {
            !(falls_through(then) && falls_through(otherwise)) && jumps_to(statement.alone(), label)
        }
        _ => false,
    };
    if let Some(position) = body.iter().position(has_jumping_arm) {
        let rest = body.split_off(position + 1);
        if let Kind::If(_, then, otherwise) = &mut body[position].kind {
            [then, otherwise]
                .into_iter()
                .find(|arm| falls_through(arm))
                .into_iter()
                .zip([rest])
                .for_each(|(arm, rest)| arm.extend(rest));
        }
    }
    let Some(last) = body.last_mut() else { return };
    match &mut last.kind {
        Kind::Jump(Jump::Leave(target)) if *target == label => _ = body.pop(),
        Kind::If(_, then, otherwise) => {
            [then, otherwise].into_iter().for_each(|arm| remove_jumps_to_end(arm, label));
            merge_conditions(last);
        }
        Kind::Block(_, inner) => remove_jumps_to_end(inner, label),
        _ => {}
    }
}

pub fn fold_in(body: &mut Vec<Statement>, domain: &Domain) {
    let mut narrowed = None;
    for mut statement in take(body) {
        let domain = narrowed.as_ref().unwrap_or(domain);
        statement.exprs_mut().into_iter().for_each(|expr| fold_expr(expr, domain));
        if let Kind::Loop(counted) = &mut statement.kind {
            counted.bounds = domain.simplify_bounds(&counted.bounds);
            if domain.implies(&-counted.bounds.extent()) {
                continue;
            }
        }
        let (inner, after) = statement.domains(domain);
        statement.bodies_mut().into_iter().zip(&inner).for_each(|(body, domain)| fold_in(body, domain));
        match statement.kind {
            Kind::If(condition, then, otherwise) if let Some(outcome) = condition.as_truth() => {
                body.extend(if outcome { then } else { otherwise })
            }
            Kind::If(condition, then, otherwise)
                if otherwise.is_empty() && only_skips_empty_loop(&condition, &then, domain) =>
            {
                body.extend(then)
            }
            _ => body.push(statement),
        }
        if !falls_through(body) {
            break;
        }
        narrowed = after.or(narrowed);
    }
}

fn only_skips_empty_loop(condition: &Expr, then: &[Statement], domain: &Domain) -> bool {
    let [Statement { kind: Kind::Loop(counted), .. }] = then else { return false };
    let (constraints, is_all) = condition.constraints(true, domain);
    let inside = domain.inside(counted.counter, &counted.bounds);
    is_all && constraints.iter().all(|constraint| inside.implies(constraint))
}

fn fold_expr(expr: &mut Expr, domain: &Domain) {
    if let (Op::And, [left, right]) = (&expr.op, &mut expr.operands[..]) {
        fold_expr(left, domain);
        fold_expr(right, &domain.given(left, true));
        *expr = left.clone().and(right.clone());
        return;
    }
    expr.children_mut().for_each(|child| fold_expr(child, domain));
    match &mut expr.op {
        Op::Index(poly) => *poly = domain.simplify(poly),
        Op::Unary(UnaryOp::Not) if expr.operands[0].as_truth().is_some() => *expr = expr.operands.remove(0).negated(),
        Op::Compare(_) if expr.operands.iter().all(|operand| operand.as_index().is_some()) => {
            let is_sure = |&outcome: &bool| domain.given(expr, !outcome).is_empty();
            if let Some(outcome) = [true, false].into_iter().find(is_sure) {
                *expr = Expr::truth(outcome);
            }
        }
        _ => {}
    }
}
