//! Visiting and rewriting the parts of a nest.

use co_mir::{Comparison, UnaryOp};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::ir::{Access, Expr, Jump, Kind, Label, Loop, Nest, Op, Statement, Variable};
use super::sets::{Counter, Domain, Poly};
use crate::analysis::ranges::negated;

impl Expr {
    pub fn access(&self) -> Option<&Access> {
        match &self.op {
            Op::Load(access)
            | Op::LoadLanes(access)
            | Op::Part(access, _)
            | Op::Address(access)
            | Op::Reserve(access) => Some(access),
            _ => None,
        }
    }

    /// Its subscripts and its operands.
    pub fn children(&self) -> impl Iterator<Item = &Expr> {
        self.access().into_iter().flat_map(Access::subscripts).chain(&self.operands)
    }

    pub fn children_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let access = match &mut self.op {
            Op::Load(access)
            | Op::LoadLanes(access)
            | Op::Part(access, _)
            | Op::Address(access)
            | Op::Reserve(access) => Some(access),
            _ => None,
        };
        access.into_iter().flat_map(Access::subscripts_mut).chain(&mut self.operands)
    }

    /// Children first.
    pub fn visit<'e>(&'e self, visit: &mut impl FnMut(&'e Expr)) {
        self.children().for_each(|child| child.visit(visit));
        visit(self);
    }

    /// Children first.
    pub fn rewrite(&mut self, rewrite: &mut impl FnMut(&mut Expr)) {
        self.children_mut().for_each(|child| child.rewrite(rewrite));
        rewrite(self);
    }

    pub fn any(&self, is_wanted: &impl Fn(&Expr) -> bool) -> bool {
        is_wanted(self) || self.children().any(|child| child.any(is_wanted))
    }

    pub fn mentions(&self, counter: Counter) -> bool {
        self.any(&|part| part.as_index().is_some_and(|poly| poly.mentions(counter)))
    }

    pub fn conjuncts(&self) -> Vec<&Expr> {
        if self.op == Op::And { self.operands.iter().flat_map(Expr::conjuncts).collect() } else { vec![self] }
    }

    /// The parts that are evaluated whenever it is, each before its children.
    pub fn certain_parts(&self) -> Vec<&Expr> {
        let certain = if self.op == Op::And { 1 } else { usize::MAX };
        [self].into_iter().chain(self.children().take(certain).flat_map(Expr::certain_parts)).collect()
    }

    /// Whether it is an integer division that may be by zero, unless what comes before it rules that out.
    pub fn may_trap(&self, types: &co_mir::types::Types) -> bool {
        use co_mir::BinaryOp::{Divide, Remainder};
        matches!(self.op, Op::Binary(Divide | Remainder) | Op::Exact(Divide | Remainder))
            && types.integer(self.ty).is_some()
            && !matches!(self.operands[1].op, Op::Constant(super::ir::Literal::Int(1..)))
    }

    /// For an expression that is to be evaluated where it was not: what a condition proved no longer holds.
    pub fn forget_exactness(&mut self) {
        if let Op::Exact(op) = self.op {
            self.op = Op::Binary(op);
        }
    }

    pub fn reads_memory(&self) -> bool {
        self.any(&|part| part.access().is_some())
    }

    pub fn substitute(&mut self, counter: Counter, value: &Poly) {
        self.rewrite(&mut |part| {
            if let Op::Index(poly) = &mut part.op {
                *poly = poly.substitute(counter, value);
            }
        });
    }

    /// The constraints that follow from a condition's outcome, and whether they say all that it does.
    pub fn constraints(&self, outcome: bool, domain: &Domain) -> (Vec<Poly>, bool) {
        match (&self.op, &self.operands[..]) {
            (Op::Unary(UnaryOp::Not), [operand]) => operand.constraints(!outcome, domain),
            (Op::And, [left, right]) if outcome => {
                let [left, right] = [left, right].map(|operand| operand.constraints(true, domain));
                ([left.0, right.0].concat(), left.1 && right.1)
            }
            (&Op::Compare(comparison), [left, right])
                if let (Some(left), Some(right)) = (left.as_index(), right.as_index()) =>
            {
                let lead = left - right;
                let constraints = match if outcome { comparison } else { negated(comparison) } {
                    Comparison::Less => vec![-lead - 1],
                    Comparison::LessOrEqual => vec![-lead],
                    Comparison::Greater => vec![lead - 1],
                    Comparison::GreaterOrEqual => vec![lead],
                    Comparison::Equal => vec![-&lead, lead],
                    Comparison::NotEqual => {
                        [-&lead, lead].into_iter().filter(|it| domain.implies(it)).map(|it| it - 1).collect()
                    }
                };
                let is_all = !constraints.is_empty();
                (constraints, is_all)
            }
            _ => (Vec::new(), false),
        }
    }
}

impl Domain {
    /// Where a condition has this outcome.
    pub fn given(&self, condition: &Expr, outcome: bool) -> Domain {
        self.with(&condition.constraints(outcome, self).0)
    }
}

impl Access {
    pub fn mentions(&self, counter: Counter) -> bool {
        self.subscripts().any(|subscript| subscript.mentions(counter))
    }

    pub fn substituted(&self, counter: Counter, value: &Poly) -> Access {
        let mut access = self.clone();
        access.subscripts_mut().for_each(|subscript| subscript.substitute(counter, value));
        access
    }
}

/// Defines a method for shared references and its twin for mutable ones.
macro_rules! parts {
    ($bodies:ident, $exprs:ident, $subscripts:ident, $iter:ident $(, $mutable:tt)?) => {
        pub fn $bodies(&$($mutable)? self) -> SmallVec<[&$($mutable)? Vec<Statement>; 2]> {
            match &$($mutable)? self.kind {
                Kind::Loop(Loop { body, .. }) | Kind::Repeat(super::ir::Repeat { body, .. }) | Kind::Block(_, body) => smallvec![body],
                Kind::If(_, then, otherwise) => smallvec![then, otherwise],
                _ => SmallVec::new(),
            }
        }

        /// Its own, without those of the statements inside it.
        pub fn $exprs(&$($mutable)? self) -> SmallVec<[&$($mutable)? Expr; 4]> {
            match &$($mutable)? self.kind {
                Kind::Set(_, value) | Kind::If(value, ..) | Kind::Switch(value, ..) => smallvec![value],
                Kind::Store { target: access, value, mask: extra } | Kind::Push { array: access, value, keep: extra } => {
                    [value].into_iter().chain(extra).chain(access.$subscripts()).collect()
                }
                Kind::Check(check) => check.operands.$iter().collect(),
                Kind::Reserve(growth, _) => growth.array.$subscripts().collect(),
                Kind::Loop(Loop { window: Some(window), .. }) => window.$iter().collect(),
                Kind::Allocate(_) | Kind::Release(_) | Kind::Opaque(_) | Kind::Loop(_) | Kind::Repeat(_) | Kind::Block(..) | Kind::Jump(_) => SmallVec::new(),
            }
        }
    };
}

impl Statement {
    parts!(bodies, exprs, subscripts, iter);
    parts!(bodies_mut, exprs_mut, subscripts_mut, iter_mut, mut);

    pub fn as_loop(&self) -> Option<&Loop> {
        if let Kind::Loop(counted) = &self.kind { Some(counted) } else { None }
    }

    pub fn alone(&self) -> &[Statement] {
        std::slice::from_ref(self)
    }

    pub fn jumps(&self) -> Vec<Jump> {
        match &self.kind {
            Kind::Jump(jump) => vec![*jump],
            Kind::Switch(_, cases, otherwise) => cases.iter().map(|case| case.1).chain([*otherwise]).collect(),
            _ => Vec::new(),
        }
    }

    /// The domain of each of its bodies, and that of what follows it.
    pub fn domains(&self, domain: &Domain) -> (SmallVec<[Domain; 2]>, Option<Domain>) {
        match &self.kind {
            Kind::Loop(counted) => (smallvec![domain.inside(counted.counter, &counted.bounds)], None),
            Kind::If(condition, then, otherwise) => {
                let arms: SmallVec<_> =
                    [true, false].into_iter().map(|outcome| domain.given(condition, outcome)).collect();
                let survivor = [otherwise, then].into_iter().position(|other| !falls_through(other));
                let after = survivor.map(|arm| Domain::clone(&arms[arm]));
                (arms, after)
            }
            Kind::Repeat(_) | Kind::Block(..) => (smallvec![domain.clone()], None),
            _ => (SmallVec::new(), None),
        }
    }
}

/// Whether its end may be reached.
pub fn falls_through(body: &[Statement]) -> bool {
    match body.last().map(|last| &last.kind) {
        Some(Kind::Jump(_) | Kind::Switch(..) | Kind::Repeat(_)) => false,
        Some(Kind::If(_, then, otherwise)) => falls_through(then) || falls_through(otherwise),
        _ => true,
    }
}

/// Each statement before those inside it.
pub fn visit<'s>(body: &'s [Statement], visitor: &mut impl FnMut(&'s Statement)) {
    for statement in body {
        visitor(statement);
        statement.bodies().into_iter().for_each(|inner| visit(inner, visitor));
    }
}

pub fn visit_mut(body: &mut [Statement], visitor: &mut impl FnMut(&mut Statement)) {
    for statement in body {
        visitor(statement);
        statement.bodies_mut().into_iter().for_each(|inner| visit_mut(inner, visitor));
    }
}

pub fn visit_exprs<'s>(body: &'s [Statement], visitor: &mut impl FnMut(&'s Expr)) {
    visit(body, &mut |statement| statement.exprs().into_iter().for_each(|expr| expr.visit(visitor)));
}

pub fn rewrite_exprs(body: &mut [Statement], rewrite: &mut impl FnMut(&mut Expr)) {
    visit_mut(body, &mut |statement| statement.exprs_mut().into_iter().for_each(|expr| expr.rewrite(rewrite)));
}

/// Each list of statements, after those inside it.
pub fn rewrite_lists(body: &mut Vec<Statement>, rewrite: &mut impl FnMut(&mut Vec<Statement>)) {
    body.iter_mut().flat_map(Statement::bodies_mut).for_each(|inner| rewrite_lists(inner, rewrite));
    rewrite(body);
}

/// Each statement with its domain.
pub fn visit_in<'s>(body: &'s [Statement], domain: &Domain, visitor: &mut impl FnMut(&'s Statement, &Domain)) {
    let mut narrowed = None;
    for statement in body {
        let domain = narrowed.as_ref().unwrap_or(domain);
        visitor(statement, domain);
        let (inner, after) = statement.domains(domain);
        statement.bodies().into_iter().zip(&inner).for_each(|(body, domain)| visit_in(body, domain, visitor));
        narrowed = after.or(narrowed);
    }
}

pub fn any(body: &[Statement], is_wanted: &impl Fn(&Statement) -> bool) -> bool {
    body.iter()
        .any(|statement| is_wanted(statement) || statement.bodies().into_iter().any(|inner| any(inner, is_wanted)))
}

pub fn has_loop(body: &[Statement]) -> bool {
    any(body, &|statement| matches!(statement.kind, Kind::Loop(_) | Kind::Repeat(_)))
}

pub fn jumps_to(body: &[Statement], label: Label) -> bool {
    any(body, &|statement| statement.jumps().contains(&Jump::Leave(label)))
}

/// Whether it has only counted loops, conditions and assignments of scalars, so that its accesses tell all that it does.
pub fn is_regular(body: &[Statement]) -> bool {
    !any(body, &|it| !matches!(it.kind, Kind::Set(..) | Kind::Store { .. } | Kind::Loop(_) | Kind::If(..)))
        && !has_vectors(body)
}

pub fn has_vectors(body: &[Statement]) -> bool {
    let is_vector = |part: &Expr| matches!(part.op, Op::Vector(_) | Op::LoadLanes(_));
    any(body, &|statement| statement.exprs().iter().any(|expr| expr.any(&is_vector)))
}

/// Whether it ends only at its end, and needs nothing of its function but variables.
pub fn is_closed(statement: &Statement) -> bool {
    let has_label = |label| any(statement.alone(), &|it| matches!(it.kind, Kind::Block(own, _) if own == label));
    !any(statement.alone(), &|inner| match inner.kind {
        Kind::Check(_) | Kind::Reserve(..) | Kind::Push { .. } | Kind::Opaque(_) => true,
        _ => inner.jumps().iter().any(|&jump| !matches!(jump, Jump::Leave(label) if has_label(label))),
    })
}

/// Outer loops first.
pub fn loops(body: &[Statement]) -> Vec<&Loop> {
    let mut found = Vec::new();
    visit(body, &mut |statement| found.extend(statement.as_loop()));
    found
}

/// In operations.
pub fn size(body: &[Statement]) -> usize {
    let mut size = 0;
    visit(body, &mut |_| size += 1);
    visit_exprs(body, &mut |expr| size += usize::from(!expr.operands.is_empty() || expr.access().is_some()));
    size
}

pub fn assigned(body: &[Statement]) -> Vec<Variable> {
    let mut found = Vec::new();
    visit(body, &mut |statement| match &statement.kind {
        Kind::Set(variable, _) => found.push(*variable),
        Kind::Opaque(opaque) => found.extend(&opaque.writes),
        _ => {}
    });
    found.sort_unstable();
    found.dedup();
    found
}

pub fn uses(body: &[Statement], variable: Variable) -> bool {
    any(body, &|statement| match &statement.kind {
        Kind::Opaque(opaque) => opaque.reads.contains(&variable) || opaque.writes.contains(&variable),
        Kind::Set(set, _) if *set == variable => true,
        _ => statement.exprs().iter().any(|expr| expr.any(&|part| part.as_variable() == Some(variable))),
    })
}

pub fn substitute(body: &mut [Statement], counter: Counter, value: &Poly) {
    visit_mut(body, &mut |statement| {
        statement.exprs_mut().into_iter().for_each(|expr| expr.substitute(counter, value));
        if let Kind::Loop(Loop { bounds, .. }) = &mut statement.kind {
            (bounds.lower, bounds.upper) =
                (bounds.lower.substitute(counter, value), bounds.upper.substitute(counter, value));
        }
    });
}

/// No opaque statement may mention these variables.
pub fn rename(body: &mut [Statement], names: &FxHashMap<Variable, Variable>) {
    let rename = |variable: &mut Variable| *variable = names.get(variable).copied().unwrap_or(*variable);
    visit_mut(body, &mut |statement| {
        if let Kind::Set(variable, _) = &mut statement.kind {
            rename(variable);
        }
    });
    rewrite_exprs(body, &mut |expr| {
        if let Op::Variable(variable) = &mut expr.op {
            rename(variable);
        }
    });
}

/// Those of scalar loads and stores.
pub fn edit_accesses(body: &mut [Statement], edit: &mut impl FnMut(&mut Access)) {
    rewrite_exprs(body, &mut |expr| {
        if let Op::Load(access) = &mut expr.op {
            edit(access);
        }
    });
    visit_mut(body, &mut |statement| {
        if let Kind::Store { target, .. } = &mut statement.kind {
            edit(target);
        }
    });
}

/// Replaces each load and store that `replacement` has a variable for.
pub fn replace_accesses(body: &mut [Statement], replacement: &impl Fn(&Access) -> Option<Variable>) {
    rewrite_exprs(body, &mut |expr| {
        if let Op::Load(access) = &expr.op
            && let Some(variable) = replacement(access)
        {
            expr.op = Op::Variable(variable);
        }
    });
    visit_mut(body, &mut |statement| {
        if let Kind::Store { target, value, .. } = &statement.kind
            && let Some(variable) = replacement(target)
        {
            statement.kind = Kind::Set(variable, value.clone());
        }
    });
}

impl Nest<'_> {
    /// A copy whose loops and labels are its own.
    pub fn duplicate(&mut self, body: &[Statement]) -> Vec<Statement> {
        let (mut copy, mut labels) = (body.to_vec(), FxHashMap::default());
        visit_mut(&mut copy, &mut |statement| {
            let relabel = |jump: &mut Jump| {
                if let Jump::Leave(label) = jump {
                    *label = labels.get(label).copied().unwrap_or(*label);
                }
            };
            match &mut statement.kind {
                Kind::Loop(counted) => {
                    let counter = self.copy_counter(counted.counter);
                    substitute(&mut counted.body, std::mem::replace(&mut counted.counter, counter), &counter.into());
                }
                Kind::Jump(jump) => relabel(jump),
                Kind::Switch(_, cases, otherwise) => {
                    cases.iter_mut().map(|case| &mut case.1).chain([otherwise]).for_each(relabel)
                }
                Kind::Block(label, _) => *label = *labels.entry(*label).or_insert(self.labels.push(())),
                _ => {}
            }
        });
        copy
    }

    pub fn duplicate_loop(&mut self, original: &Loop) -> Loop {
        let Kind::Loop(copy) = self.duplicate(Statement::from(original.clone()).alone()).remove(0).kind else {
            unreachable!("a copy of a loop is a loop")
        };
        copy
    }

    /// The body for one value of the counter.
    pub fn iteration(&mut self, counted: &Loop, value: &Poly) -> Vec<Statement> {
        let mut copy = self.duplicate(&counted.body);
        substitute(&mut copy, counted.counter, value);
        copy
    }

    pub fn find_loop(&self, counter: Counter) -> Option<&Loop> {
        loops(&self.body).into_iter().find(|counted| counted.counter == counter)
    }

    pub fn get(&self, counter: Counter) -> &Loop {
        self.find_loop(counter).expect("the loop is in the nest")
    }

    /// That of the loop as a statement, which leaves out its own counter.
    pub fn domain_around(&self, counter: Counter) -> Domain {
        let (mut body, mut domain) = (&self.body, self.context());
        let holds =
            |body: &[Statement]| any(body, &|it| it.as_loop().is_some_and(|counted| counted.counter == counter));
        loop {
            let position = body.iter().position(|statement| holds(statement.alone())).expect("the loop is in the nest");
            for earlier in body[..position].iter().filter(|earlier| matches!(earlier.kind, Kind::If(..))) {
                domain = earlier.domains(&domain).1.unwrap_or(domain);
            }
            let inner =
                body[position].bodies().into_iter().zip(body[position].domains(&domain).0).find(|inner| holds(inner.0));
            match inner {
                Some(inner) => (body, domain) = inner,
                None => return domain,
            }
        }
    }

    /// The conditions that are known to be true around a loop.
    pub fn conditions_around(&self, counter: Counter) -> Vec<Expr> {
        let mut known = Vec::new();
        visit(&self.body, &mut |statement| match &statement.kind {
            Kind::If(condition, then, _) if loops(then).iter().any(|counted| counted.counter == counter) => {
                known.extend(condition.conjuncts())
            }
            _ => {}
        });
        known.into_iter().cloned().collect()
    }

    /// Whether a jump may end a loop with this body, other than to panic.
    pub fn is_left_early(&self, body: &[Statement]) -> bool {
        let is_outside = |jump: &Jump| match *jump {
            Jump::Leave(label) => {
                !any(body, &|statement| matches!(statement.kind, Kind::Block(own, _) if own == label))
            }
            Jump::Exit(exit) => !self.exits[exit].panics,
            Jump::Fallback => true,
        };
        any(body, &|statement| statement.jumps().iter().any(is_outside))
    }

    /// Puts other statements in a loop's place.
    pub fn replace(&mut self, counter: Counter, replacement: Vec<Statement>) {
        fn replace_in(body: &mut Vec<Statement>, counter: Counter, replacement: &mut Option<Vec<Statement>>) -> bool {
            match body.iter().position(|it| it.as_loop().is_some_and(|counted| counted.counter == counter)) {
                Some(position) => {
                    body.splice(position..=position, replacement.take().into_iter().flatten()).count() > 0
                }
                None => {
                    body.iter_mut().flat_map(Statement::bodies_mut).any(|inner| replace_in(inner, counter, replacement))
                }
            }
        }
        assert!(replace_in(&mut self.body, counter, &mut Some(replacement)), "the loop is in the nest");
    }

    pub fn edit(&mut self, counter: Counter, mut edit: impl FnMut(&mut Loop)) {
        visit_mut(&mut self.body, &mut |statement| match &mut statement.kind {
            Kind::Loop(counted) if counted.counter == counter => edit(counted),
            _ => {}
        });
    }
}

pub fn edit_loops(body: &mut [Statement], edit: &mut impl FnMut(&mut Loop)) {
    visit_mut(body, &mut |statement| {
        if let Kind::Loop(counted) = &mut statement.kind {
            edit(counted);
        }
    });
}
