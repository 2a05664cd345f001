//! Leaves out the copies that the checker makes for `b[f():] = a`, where locating the target can't change `a`.
//!
//! Each takes two steps, which declare the copy and point a view at it, right before the code that locates the target.
//! The checker can't judge that code itself, because the functions that it calls may not have been checked yet.

use co_semantics::tree::{Callee, Expr, ExprKind, Function, FunctionKind, Program};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::walk::{for_each_child, for_each_child_mut};
use crate::FunctionId;
use crate::types::{Type, TypeKind, Types};

/// Whether each function, or one that it calls, may write to an element of one type outside its own variables.
type Writers = IndexVec<FunctionId, bool>;

pub fn leave_out_needless(program: &mut Program) {
    let (mut snapshots, mut writers) = (FxHashMap::default(), FxHashMap::default());
    for (id, function) in program.functions.iter_enumerated() {
        if function.header.kind == FunctionKind::Snapshot {
            let element = program.types.element(function.variables.raw[0].ty).expect("a snapshot is of a view");
            snapshots.insert(id, element);
            writers.entry(element).or_insert_with(|| find_writers(program, element));
        }
    }
    if !snapshots.is_empty() {
        let remover = Remover { types: &program.types, snapshots, writers };
        program.functions.iter_mut().flat_map(|function| &mut function.body).for_each(|body| remover.visit(body));
    }
}

fn find_writers(program: &Program, element: Type) -> Writers {
    let (types, mut writers) = (&program.types, Writers::new());
    let mut callers = index_vec![Vec::new(); program.functions.len()];
    for (id, function) in program.functions.iter_enumerated() {
        let mut survey = Survey { types, element, function: Some(function), callees: Vec::new() };
        writers.push(match &function.body {
            Some(body) => survey.writes(body),
            // The runtime and the C library write only where they are told to.
            None => !function.header.in_library || function.variables.iter().any(|it| survey.lends_elements(it.ty)),
        });
        survey.callees.into_iter().for_each(|callee| callers[callee].push(id));
    }
    let mut pending: Vec<_> = writers.indices().filter(|&id| writers[id]).collect();
    while let Some(callee) = pending.pop() {
        pending.extend(callers[callee].iter().filter(|&&caller| !std::mem::replace(&mut writers[caller], true)));
    }
    writers
}

/// Looks for writes to elements that stay where they are. The view checker refuses what would move or free them.
struct Survey<'a> {
    types: &'a Types,
    element: Type,
    /// If its own variables don't count.
    function: Option<&'a Function>,
    callees: Vec<FunctionId>,
}

impl Survey<'_> {
    fn writes(&mut self, expr: &Expr) -> bool {
        let types = self.types;
        if types.needs_drop(expr.ty) {
            types.owns_any(expr.ty, |part| {
                self.callees.extend(types.drop_method(part));
                false
            });
        }
        let mut found = match &expr.kind {
            // Building the message of a panic is the last that happens.
            ExprKind::Panic { .. } => return false,
            ExprKind::Assign { place, .. }
            | ExprKind::Update { place, .. }
            | ExprKind::Take { place, .. }
            | ExprKind::WriteRaw { place, .. } => self.may_overlap(place),
            ExprKind::Swap(first, second) => self.may_overlap(first) || self.may_overlap(second),
            ExprKind::CopyElements { destination, .. } => self.may_overlap_elements(destination),
            // A slice grows over elements that are there.
            ExprKind::Append { array, .. } => self.may_be_slice(array) && self.may_overlap_elements(array),
            ExprKind::Call { callee: Callee::Value(_), .. } => true,
            ExprKind::Call { callee: Callee::Function(callee), .. } => {
                self.callees.push(*callee);
                false
            }
            _ => false,
        };
        for_each_child(expr, |child| found = found || self.writes(child));
        found
    }

    fn lends_elements(&self, parameter: Type) -> bool {
        let is_read_only = self.types.referent(parameter).is_some_and(|(mutable, _)| !mutable);
        let target = self.types.pointee(parameter).or(self.types.element(parameter));
        !is_read_only && target.is_some_and(|target| self.holds_elements(target) || self.is_in_element(target))
    }

    fn may_be_slice(&self, array: &Expr) -> bool {
        let ExprKind::Deref(view) = &array.kind else { return false };
        let is_parameter = |function: &Function| matches!(view.kind, ExprKind::Variable(variable) if variable.index() < function.parameter_count);
        !self.function.is_some_and(is_parameter)
    }

    fn may_overlap(&self, place: &Expr) -> bool {
        if self.function.is_some() && self.is_in_variable(place) {
            return false;
        }
        self.holds_elements(place.ty)
            || match &place.kind {
                ExprKind::Variable(_) | ExprKind::Global(_) => false,
                ExprKind::Field(holder, _) => self.is_in_element(holder.ty),
                _ => self.is_in_element(place.ty),
            }
    }

    fn may_overlap_elements(&self, array: &Expr) -> bool {
        self.types.element(array.ty).is_none_or(|written| self.holds_elements(written) || self.is_in_element(written))
    }

    /// Whether a value has a fixed array of such elements inside it.
    fn holds_elements(&self, ty: Type) -> bool {
        matches!(*self.types.kind(ty), TypeKind::Fixed(element, _) if self.is_in_element(element))
            || self.types.inline_parts(ty).any(|part| self.holds_elements(part))
    }

    fn is_in_element(&self, ty: Type) -> bool {
        self.types.owns_any(self.element, |part| self.types.base(part) == self.types.base(ty))
    }

    fn is_in_variable(&self, place: &Expr) -> bool {
        match &place.kind {
            ExprKind::Variable(_) => true,
            ExprKind::Field(base, _) | ExprKind::Payload { sum: base, .. } | ExprKind::Unbox(base) => {
                self.is_in_variable(base)
            }
            ExprKind::Index { base, .. } => {
                matches!(self.types.kind(base.ty), TypeKind::Fixed(..) | TypeKind::Dynamic(_))
                    && self.is_in_variable(base)
            }
            _ => false,
        }
    }
}

struct Remover<'a> {
    types: &'a Types,
    /// The functions that copy, each with the type of its elements.
    snapshots: FxHashMap<FunctionId, Type>,
    writers: FxHashMap<Type, Writers>,
}

impl Remover<'_> {
    fn visit(&self, expr: &mut Expr) {
        for_each_child_mut(expr, |child| self.visit(child));
        let (steps, value) = match &mut expr.kind {
            ExprKind::Block { statements, value } => (statements, value.as_deref()),
            ExprKind::Sequence { steps, value } => (steps, Some(&**value)),
            _ => return,
        };
        if !steps.iter().any(|step| self.copied_element(step).is_some()) {
            return;
        }
        let (mut kept, mut rest) = (Vec::new(), &steps[..]);
        while let [step, after @ ..] = rest {
            let is_needless = self.copied_element(step).is_some_and(|element| {
                let locating = rest.iter().step_by(2).find(|step| self.copied_element(step).is_none()).or(value);
                locating.is_some_and(|code| !self.may_write(code, element))
            });
            if is_needless {
                rest = &after[1..];
            } else {
                kept.push(step.clone());
                rest = after;
            }
        }
        *steps = kept.into();
    }

    /// The type of the elements that a step declares a copy of.
    fn copied_element(&self, step: &Expr) -> Option<Type> {
        let ExprKind::Let { value, .. } = &step.kind else { return None };
        let ExprKind::Call { callee: Callee::Function(callee), .. } = &value.kind else { return None };
        self.snapshots.get(callee).copied()
    }

    fn may_write(&self, code: &Expr, element: Type) -> bool {
        let mut survey = Survey { types: self.types, element, function: None, callees: Vec::new() };
        survey.writes(code) || survey.callees.iter().any(|&callee| self.writers[&element][callee])
    }
}
