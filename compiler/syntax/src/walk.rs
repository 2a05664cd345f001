//! Searching a tree for an expression. The lengths in types are not searched.

use crate::ast::{Block, Clause, Condition, Expr, ExprKind, ForHeader, Statement, StatementKind, Subscript, TextPiece};

impl Expr {
    /// Whether `test` holds for this expression or any inside it, nested blocks and function literals included.
    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        if test(self) {
            return true;
        }
        match &self.kind {
            ExprKind::Error
            | ExprKind::Integer(_)
            | ExprKind::Float(_)
            | ExprKind::Bool(_)
            | ExprKind::Nil
            | ExprKind::Text(_)
            | ExprKind::Name(_)
            | ExprKind::Type(_) => false,
            ExprKind::Interpolation(pieces) => pieces.iter().any(|piece| match piece {
                TextPiece::Literal(_) => false,
                TextPiece::Hole(value, _) => value.any(test),
            }),
            ExprKind::Parenthesized(inner)
            | ExprKind::Shared(inner)
            | ExprKind::Unary(_, inner)
            | ExprKind::Unwrap(inner)
            | ExprKind::Try(inner)
            | ExprKind::Fail(inner)
            | ExprKind::Member(inner, _) => inner.any(test),
            ExprKind::Tuple(elements) => any_of(elements, test),
            ExprKind::Array(elements) => elements
                .iter()
                .any(|element| element.value.any(test) || element.clauses.iter().any(|clause| clause.any(test))),
            ExprKind::Binary { left, right, .. } | ExprKind::Range { start: left, end: right, .. } => {
                left.any(test) || right.any(test)
            }
            ExprKind::Index { base, subscripts, .. } => {
                base.any(test) || any_of(subscripts.iter().flat_map(Subscript::offsets), test)
            }
            ExprKind::Call(call) => {
                call.callee.any(test) || any_of(call.arguments.iter().map(|argument| &argument.value), test)
            }
            ExprKind::Function(literal) => {
                any_of(literal.parameters.iter().flat_map(|parameter| &parameter.default), test)
                    || literal.body.any(test)
            }
            ExprKind::If(chain) => {
                chain.arms.iter().any(|(condition, body)| condition.any(test) || body.any(test))
                    || chain.otherwise.iter().any(|body| body.any(test))
            }
            ExprKind::Switch(switch) => {
                switch.subject.any(test)
                    || switch.cases.iter().any(|case| any_of(case.patterns.iter().chain(&case.guard), test))
                    || switch.blocks().any(|body| body.any(test))
            }
            ExprKind::Catch(catch) => catch.call.any(test) || catch.handler.any(test),
            ExprKind::Block(block) | ExprKind::Unsafe(block) => block.any(test),
        }
    }
}

impl Block {
    /// Whether `test` holds for any expression inside.
    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        self.statements.iter().any(|statement| statement.any(test))
    }
}

impl Statement {
    /// Whether `test` holds for any expression inside.
    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        match &self.kind {
            StatementKind::Expr(value) => value.any(test),
            StatementKind::Declare(declaration) => any_of(&declaration.values, test),
            StatementKind::Assign { targets, values } => any_of(targets.iter().chain(values), test),
            StatementKind::AssignGlobals { values, .. } => any_of(values, test),
            StatementKind::Update { target, value, .. } => target.any(test) || any_of(value.as_deref(), test),
            StatementKind::For(repeated) => repeated.header.any(test) || repeated.body.any(test),
            StatementKind::Break | StatementKind::Continue => false,
            StatementKind::Return(value) => any_of(value, test),
            StatementKind::Arena { bytes, body } => bytes.any(test) || body.any(test),
        }
    }
}

impl ForHeader {
    fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        match self {
            ForHeader::Forever => false,
            ForHeader::While(condition) => condition.any(test),
            ForHeader::Clauses { init, condition, step } => {
                any_of(condition, test) || init.iter().chain(step).any(|statement| statement.any(test))
            }
            ForHeader::Each(each) => each.source.any(test),
        }
    }
}

impl Condition {
    /// Whether `test` holds for any expression inside, other than a pattern.
    pub fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        match self {
            Condition::Test(value) => value.any(test),
            Condition::Let(binding) => binding.subject.any(test) || any_of(&binding.guard, test),
        }
    }
}

impl Clause {
    fn any(&self, test: &mut impl FnMut(&Expr) -> bool) -> bool {
        match self {
            Clause::For(each) => each.source.any(test),
            Clause::If(condition) => condition.any(test),
        }
    }
}

impl Subscript {
    fn offsets(&self) -> impl Iterator<Item = &Expr> {
        let positions = match self {
            Subscript::At(position) => [Some(position), None],
            Subscript::Range { start, end, .. } => [start.as_deref(), end.as_deref()],
        };
        positions.into_iter().flatten().map(|position| &position.offset)
    }
}

fn any_of<'a>(values: impl IntoIterator<Item = &'a Expr>, test: &mut impl FnMut(&Expr) -> bool) -> bool {
    values.into_iter().any(|value| value.any(test))
}
