//! The constants that would turn arithmetic on floats into arithmetic on integers without a word.

use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax, StatementKind, UnaryOperator};
use co_syntax::{Diagnostic, Span};

use crate::check::calls::Builtin;
use crate::check::items::Meaning;
use crate::check::values::arithmetic_op;
use crate::check::{Checker, Want};
use crate::tree::{Expr, ExprKind};
use crate::types::Type;

/// What an expression without a type of its own is made of. One float makes the whole a float.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Untyped {
    Integer,
    Float,
}

pub(super) fn takes_floats(operator: BinaryOperator) -> bool {
    use BinaryOperator::{Add, Divide, Multiply, Remainder, Subtract};
    matches!(operator, Add | Subtract | Multiply | Divide | Remainder)
}

fn only_value(block: &ast::Block) -> Option<&ast::Expr> {
    if let [ast::Statement { kind: StatementKind::Expr(value), .. }] = &block.statements[..] {
        Some(value)
    } else {
        None
    }
}

impl Checker<'_> {
    fn untyped(&mut self, syntax: &ast::Expr) -> Option<Untyped> {
        match &syntax.kind {
            Syntax::Integer(_) => Some(Untyped::Integer),
            Syntax::Float(_) => Some(Untyped::Float),
            Syntax::Parenthesized(inner) | Syntax::Unary(UnaryOperator::Negate, inner) => self.untyped(inner),
            Syntax::Binary { .. } if self.has_typed_start(syntax.span) => None,
            Syntax::Binary { operator, left, right, .. } if arithmetic_op(*operator).is_some() => {
                self.all_untyped([Some(&**right), Some(left)])
            }
            Syntax::Array(elements) => {
                self.all_untyped(elements.iter().map(|element| element.clauses.is_empty().then_some(&element.value)))
            }
            Syntax::Block(block) => self.untyped(only_value(block)?),
            Syntax::If(chain) => {
                self.all_untyped(chain.arms.iter().map(|(_, block)| block).chain(&chain.otherwise).map(only_value))
            }
            Syntax::Switch(switch) => self.all_untyped(switch.blocks().map(only_value)),
            &Syntax::Name(symbol) if self.scopes.is_variable(symbol) => None,
            Syntax::Name(_) | Syntax::Member(..) => {
                Some(if self.exact(syntax)?.integer().is_some() { Untyped::Integer } else { Untyped::Float })
            }
            Syntax::Call(call) => match self.known_meaning(&call.callee)? {
                Meaning::Builtin(Builtin::Sizeof) => Some(Untyped::Integer),
                Meaning::Builtin(Builtin::Min | Builtin::Max | Builtin::Abs) => {
                    self.all_untyped(call.arguments.iter().map(|argument| Some(&argument.value)))
                }
                _ => None,
            },
            _ => None,
        }
    }

    fn all_untyped<'e>(&mut self, parts: impl IntoIterator<Item = Option<&'e ast::Expr>>) -> Option<Untyped> {
        parts.into_iter().try_fold(Untyped::Integer, |whole, part| Some(whole.max(self.untyped(part?)?)))
    }

    /// The operands of `left operator right`, if one is a float constant and the other has a type of its own.
    /// If that is an integer type, both are errors.
    pub(in crate::check) fn operands_with_float_constant(
        &mut self,
        operator: BinaryOperator,
        [left, right]: [&ast::Expr; 2],
        want: Want,
    ) -> Option<(Expr, Expr)> {
        let is_left = match takes_floats(operator).then(|| (self.untyped(left), self.untyped(right)))? {
            (Some(Untyped::Float), None) => true,
            (None, Some(Untyped::Float)) => false,
            _ => return None,
        };
        let (constant, other) = if is_left { (left, right) } else { (right, left) };
        let hint = self.operand_hint(arithmetic_op(operator)?, want);
        let (left, right) = self.operand_pair([left, right], hint, |this, ty, second| {
            let partner = this.partner_hint(operator.spelling(), ty, std::ptr::eq(second, right), second);
            partner.or(Some(ty).filter(|&ty| !std::ptr::eq(second, constant) || this.types.integer(ty).is_none()))
        });
        let (float, integer) = if is_left { (&left, &right) } else { (&right, &left) };
        if float.is_error()
            || self.types.integer(integer.ty).is_none()
            || self.has_operator(operator.spelling(), &[left.ty, right.ty])
        {
            return Some((left, right));
        }
        let fix = format!("convert with `f64({})` to work in floats", self.excerpt(other.span));
        let error = self.reject_float_constant(constant, other.span, integer.ty, fix);
        Some((error.clone(), error))
    }

    fn reject_float_constant(&mut self, constant: &ast::Expr, integer: Span, ty: Type, fix: String) -> Expr {
        let hint = match self.exact(constant).and_then(|exact| exact.whole_number()) {
            Some(whole) if matches!(constant.kind, Syntax::Float(_)) => {
                format!("{fix}, or write `{whole}` to stay in integers")
            }
            Some(_) => format!(
                "{fix}, or write `{}({})` to stay in integers",
                self.types.name(ty),
                self.excerpt(constant.span)
            ),
            None => fix,
        };
        let title = format!("this constant is a float, and the arithmetic is on {}", self.quoted(ty));
        let error = Diagnostic::error(constant.span, title).related(integer, format!("this is {}", self.quoted(ty)));
        self.fail(error.hint(hint))
    }

    /// For a variable that was declared as in `total = 0`: its name there, and the declaration that makes it a `float`.
    pub(in crate::check) fn declaration_as_float(&self, variable: &Expr, float: Type) -> Option<(Span, String)> {
        let name = match variable.kind {
            ExprKind::Variable(id) => self.frame().variables[id].span,
            ExprKind::Global(id) => self.globals[id].span,
            _ => return None,
        };
        let rest = self.sources[name.file].text[name.end as usize..].split(['\n', ';', '}']).next()?;
        let value = rest.split("//").next()?.trim().strip_prefix('=')?.trim();
        value.parse::<i64>().ok().filter(|_| variable.ty == Type::INT && self.types.is_float(float))?;
        let value =
            if float == Type::F64 { format!("{value}.0") } else { format!("{}({value})", self.types.name(float)) };
        Some((name, format!("{} = {value}", self.sources.text(name))))
    }

    pub(super) fn reject_lost_remainder(&mut self, division: Span, used: Span, float: Type) -> Expr {
        let text = Some(self.sources.text(division)).filter(|text| text.len() <= 60 && !text.contains('\n'));
        let text = text.unwrap_or("a / b");
        let (digits, rest) = text.split_at(text.find(|letter: char| !letter.is_ascii_digit()).unwrap_or(0));
        let is_decimal = !digits.is_empty() && rest.starts_with([' ', '/', '*']);
        let in_floats = if is_decimal { format!("{digits}.0{rest}") } else { format!("1.0 * {text}") };
        let is_named = used.file != division.file || used.to(division) != used;
        let is_name = !self.sources.text(used).contains([' ', '*', '/', '+', '-', '%']);
        let (ty, quotient) = (self.types.name(float), if is_named && is_name { self.excerpt(used) } else { text });
        let error = Diagnostic::error(used, "a division of integers drops its remainder, and then becomes a float");
        let error = if used == division { error } else { error.related(division, "this divides integers") };
        let place = if is_named { " in the constant" } else { "" };
        self.fail(
            error.hint(format!("write `{in_floats}`{place} to keep the fraction, or `{ty}({quotient})` to drop it")),
        )
    }
}
